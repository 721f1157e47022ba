"""Alarms on simulated results, the temperature correction on measured tension, and the cost of a window.

python -m benchmarks.health alarms [--seed N] [--stays N] [--days N]
python -m benchmarks.health net FILE
python -m benchmarks.health cost
"""

import argparse
from pathlib import Path

from benchmarks.health import alarms, cable_net, cost
from staywatch.pipeline.threads import one_thread


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parts = parser.add_subparsers(dest="part", required=True)
    simulated = parts.add_parser("alarms")
    simulated.add_argument("--seed", type=int, default=101)
    simulated.add_argument("--stays", type=int, default=100)
    simulated.add_argument("--days", type=float, default=90)
    parts.add_parser("net").add_argument("file", type=Path)
    parts.add_parser("cost")
    given = parser.parse_args()
    with one_thread():
        if given.part == "alarms":
            alarms.report(alarms.run(given.stays, given.days, given.seed))
        elif given.part == "net":
            cable_net.report(given.file)
        else:
            cost.report()


if __name__ == "__main__":
    main()
