"""python -m benchmarks.control [decay] [storms] [load] [--seeds N]"""

import argparse

from benchmarks.control import decay, load, storms
from staywatch.pipeline.threads import one_thread


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*", help="decay, storms or load. Default: all three")
    parser.add_argument("--seeds", type=int, default=5, help="histories of each storm")
    given = parser.parse_args()
    parts = {"decay": decay.report, "storms": lambda: storms.report(range(given.seeds)), "load": load.report}
    if unknown := set(given.parts) - parts.keys():
        parser.error(f"there is no part {unknown.pop()!r}")
    with one_thread():
        for part in given.parts or parts:
            parts[part]()
            print()


if __name__ == "__main__":
    main()
