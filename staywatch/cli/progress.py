"""A progress bar for work whose length is known only as a share."""

import sys
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ingest.files import Piece


def through_file(pieces: Iterable["Piece"], description: str) -> Iterator["Piece"]:
    """The pieces, with a bar on standard error if someone is watching."""
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task(description, total=1.0)
        for piece in pieces:
            yield piece
            bar.update(task, completed=piece.share)
