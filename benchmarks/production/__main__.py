"""python -m benchmarks.production {ingest,cycle,history,rehearsal}"""

import sys
from importlib import import_module

PARTS = ("ingest", "cycle", "history", "rehearsal")


def main() -> None:
    if not set(chosen := sys.argv[1:] or PARTS) <= set(PARTS):
        sys.exit(__doc__)
    for part in chosen:
        import_module(f"benchmarks.production.{part}").main()


if __name__ == "__main__":
    main()
