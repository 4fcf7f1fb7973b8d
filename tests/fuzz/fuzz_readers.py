"""Coverage-guided fuzzing: python -m tests.fuzz.fuzz_readers scpi|image -max_total_time=600"""

import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["draglink_fw"]):
    from draglink_fw.scpi.console import HANDLERS
    from tests.fuzz import targets


def main():
    check, samples, max_bytes = {
        "scpi": (targets.check_scpi, targets.SCPI_SAMPLES, 700),
        "image": (targets.check_image, [targets.IMAGE_BODY], 2 * len(targets.IMAGE_BODY)),
    }[sys.argv[1]]
    with tempfile.TemporaryDirectory() as corpus:
        for number, sample in enumerate(samples):
            Path(corpus, str(number)).write_bytes(sample)
        words = Path(corpus, "words")
        words.write_text("".join(f'";:{header}"\n' for header in HANDLERS))
        options = [f"-max_len={max_bytes}", "-timeout=20", f"-dict={words}", *sys.argv[2:]]
        atheris.Setup([sys.argv[0], corpus, *options], check)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
