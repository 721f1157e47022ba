"""Record files. A reader for each format gives a `Table`, and `read_record` makes sense of it."""

from ingest.files.record import read_record

__all__ = ["read_record"]
