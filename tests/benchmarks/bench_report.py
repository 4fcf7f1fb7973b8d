"""The time of `draglink report`, from the start of the process to the finished file."""

import statistics
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

ROUNDS = 5
TARGET_S = 3
DRAGLINK = [sys.executable, "-c", "from draglink.cli import main; main()"]


def median_s(*arguments):
    def run():
        subprocess.run([*DRAGLINK, *arguments], check=True, stdout=subprocess.DEVNULL)

    return statistics.median(timeit.repeat(run, number=1, repeat=ROUNDS))


def main():
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "report.html")
        report_s = median_s("report", "-o", str(page))
        size_kib = page.stat().st_size / 1024
    met = report_s < TARGET_S
    print(f"The default machine, median of {ROUNDS} processes")
    print(f"  draglink solve   {median_s('solve', '--center', '0'):.2f} s  (mostly start-up)")
    print(f"  draglink report  {report_s:.2f} s  for {size_kib:.0f} KiB")
    print(f"  target under {TARGET_S} s: {'met' if met else 'MISSED'}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
