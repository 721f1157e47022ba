"""Record files. A reader for each format gives `Table`s, and `ingest.files.record` makes sense of them."""

from ingest.files.reading import Reading
from ingest.files.record import Piece, read_pieces, read_record

__all__ = ["Piece", "Reading", "read_pieces", "read_record"]
