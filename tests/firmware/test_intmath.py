import math

from hypothesis import example, given
from hypothesis import strategies as st

from draglink_fw.intmath import INT_MAX, isqrt, muldiv

small_ints = st.integers(0, 30).flatmap(lambda bits: st.integers(0, (1 << bits) - 1))


@given(small_ints, small_ints, small_ints.map(lambda value: value % ((1 << 28) - 1) + 1))
@example(INT_MAX, INT_MAX, 1)
@example(INT_MAX, (1 << 28) - 1, (1 << 28) - 1)
def test_muldiv_rounds_exactly_and_saturates(value, factor, divisor):
    assert muldiv(value, factor, divisor) == min(
        INT_MAX, (value * factor + divisor // 2) // divisor
    )


@given(small_ints, small_ints.map(lambda value: value + 1))
def test_isqrt_is_exact_from_any_guess(value, guess):
    assert isqrt(value, guess) == math.isqrt(value)
