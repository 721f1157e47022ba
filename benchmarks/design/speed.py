"""CPU time of a whole design, position search and charts included, on each reference stay."""

import statistics
import time

from benchmarks.design.papers import REFERENCE
from staywatch.design import design_stay, read_request
from tuning.design.viscous import sweep


def report() -> None:
    for kind in ("viscous", "mr", "rubber", "viscous-rubber", "tmd", "tmd-mr"):
        times = {}
        for stay in REFERENCE.stays:
            sweep.cache_clear()
            start = time.process_time()
            design_stay(stay, read_request(kind))
            times[stay.id] = time.process_time() - start
        slowest = max(times, key=times.__getitem__)
        median = statistics.median(times.values())
        print(f"{kind:15} median {median:.2f} s, slowest {times[slowest]:.2f} s ({slowest})")
