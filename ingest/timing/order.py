"""One sensor's blocks in the order in which it took them, whatever its stamps and counter did."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bridge.records import Block

_RESENT_WITHIN = 5.0
"""Seconds within which the same number and samples are one block, stamped again when it was sent again."""
_STAMP_ERROR = 3.0
"""Seconds by which a stamp can miss the time that its number implies, and still be of the same count."""
_OPEN_COUNTS = 8


def in_order(blocks: Sequence[Block]) -> list[tuple[Block, int | None]]:
    """Each distinct block, with how many were lost just before it; None if its number does not tell."""
    blocks = _distinct(sorted(blocks, key=lambda block: (block.start, block.sequence or 0)))
    numbers = np.unique([block.sequence for block in blocks if block.sequence is not None])
    # A number that never changes, counts samples or is shared between sensors says nothing of lost blocks.
    if len(numbers) < 2 or any(b.sequence is None for b in blocks) or np.mean(np.diff(numbers) == 1) < 0.4:
        return [(block, None) for block in _without_replaced(blocks)]
    ordered: list[tuple[Block, int | None]] = []
    for count in _counts(blocks):
        numbered = sorted(count)
        ordered.append((count[numbered[0]], None))
        ordered.extend((count[number], number - previous - 1) for previous, number in pairwise(numbered))
    return ordered


def _distinct(blocks: list[Block]) -> list[Block]:
    seen: dict[tuple[object, int], Block] = {}
    distinct = []
    for block in blocks:
        key = (block.start if block.sequence is None else block.sequence, hash(block.samples.tobytes()))
        if key not in seen or (block.start - seen[key].start).total_seconds() > _RESENT_WITHIN:
            seen[key] = block
            distinct.append(block)
    return distinct


def _without_replaced(blocks: list[Block]) -> list[Block]:
    """Of blocks with one stamp keep the last, unless the stamps are too coarse to tell blocks apart."""
    last = {block.start: block for block in blocks}
    duration = np.median([len(block.samples) / block.rate for block in blocks]) if blocks else 0
    coarse = not any(block.start.microsecond for block in blocks)
    # Whole seconds repeat no more often than blocks fit into a second, with room for a fast clock.
    return blocks if coarse and len(blocks) * duration <= 1.25 * len(last) + 1 else list(last.values())


def _counts(blocks: list[Block]) -> list[dict[int, Block]]:
    """The blocks by number, in a new count each time that the counter restarts or wraps."""
    counts: list[dict[int, Block]] = []
    for block in blocks:
        assert block.sequence is not None
        open_counts = [count for count in counts[-_OPEN_COUNTS:] if block.sequence not in count]
        nearest = min(open_counts, key=lambda count: _misfit(count, block), default=None)
        if nearest is None or _misfit(nearest, block) > 1:
            counts.append(nearest := {})
        nearest[block.sequence] = block
    # A clock that was set splits a count in two, whose numbers run on.
    for later in sorted(counts, key=min, reverse=True):
        first = min(later)
        earlier = [count for count in counts if first - 1 in count and max(count) < first]
        if earlier:
            min(earlier, key=lambda count: abs(count[first - 1].start - later[first].start)).update(later)
            later.clear()
    return [count for count in counts if count]


def _misfit(count: dict[int, Block], block: Block) -> float:
    """How far a block's stamp is from where its number puts it in a count, over how far it may be."""
    number, newest = next(reversed(count.items()))
    duration = len(newest.samples) / newest.rate
    expected = ((block.sequence or 0) - number) * duration
    error = (block.start - newest.start).total_seconds() - expected
    return abs(error) / (_STAMP_ERROR + 0.25 * abs(expected))
