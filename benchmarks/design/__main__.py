"""The designs beside their papers' tables, and the time that they take.

python -m benchmarks.design [papers] [speed] [alamillo]
"""

import argparse

from benchmarks.design import alamillo, papers, speed
from staywatch.pipeline.threads import one_thread

PARTS = {"papers": papers.report, "speed": speed.report, "alamillo": alamillo.report}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"Any of {', '.join(PARTS)}. Default: all.")
    parts = parser.parse_args().parts or list(PARTS)
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    with one_thread():
        for part in parts:
            PARTS[part]()


if __name__ == "__main__":
    main()
