"""Text files as people save them. Every reader decodes through here."""

import codecs
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from bridge.errors import InputError

log = logging.getLogger(__name__)

LARGEST_DOCUMENT = 10_000_000
"""Bytes of a file that is read whole. A thousand stays with their dampers take under a tenth of it."""
LONGEST_LINE = 100_000
PASSAGE_BYTES = 4_000_000
GUESSED = "The text is not Unicode, and was read as Windows-1252. If a name looks wrong, save it as UTF-8."

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Decoding with "surrogateescape" leaves each byte that is not UTF-8 as one of these code points.
_WESTERN = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}


@dataclass(frozen=True)
class Passage:
    """Whole lines of a file, with `\\n` for every kind of line end."""

    text: str
    share: float
    """Of the file, read so far."""
    guessed: bool
    """Whether it holds letters of a legacy code page, which no file names."""


def check_size(path: Path | str, largest: int) -> int:
    """The file's size in bytes."""
    try:
        size = Path(path).stat().st_size
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}.") from None
    if size > largest:
        raise InputError(
            f"{path}: has {size / 1e6:,.1f} MB, and the limit for such a file is {largest / 1e6:,.0f} MB."
        )
    return size


def read_text(path: Path | str) -> str:
    """The whole text of a small file."""
    whole = list(passages(path, LARGEST_DOCUMENT))
    if any(passage.guessed for passage in whole):
        log.warning("%s: %s", path, GUESSED)
    return "".join(passage.text for passage in whole)


def passages(path: Path | str, largest: int) -> Iterator[Passage]:
    """A file's text, a few megabytes at a time.

    UTF-8 and UTF-16 are recognised with or without a byte-order mark. Anything else is taken as the Western
    Windows code page, in which digits and punctuation are those of every other legacy code page.
    """
    size, done, pending = check_size(path, largest), 0, ""
    try:
        with Path(path).open("rb") as file:
            content = file.read(PASSAGE_BYTES)
            encoding = _encoding(content)
            errors = "surrogateescape" if encoding == "utf-8" else "strict"
            decoder = codecs.getincrementaldecoder(encoding)(errors)
            while content:
                # A pipe states no size.
                if (done := done + len(content)) > largest:
                    raise InputError(f"{path}: is over the limit of {largest / 1e6:,.0f} MB.")
                following = file.read(PASSAGE_BYTES)
                text, pending = _whole_lines(path, pending + decoder.decode(content, not following))
                text += "" if following else pending.rstrip("\0\x1a").replace("\r", "\n")
                western = text if text.isascii() else text.translate(_WESTERN)
                yield Passage(western.replace("\ufeff", ""), done / max(size, done), western != text)
                content = following
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except UnicodeError:
        raise InputError(f"{path}: is not valid {encoding.upper()}. Save the file again as UTF-8.") from None


def _whole_lines(path: Path | str, text: str) -> tuple[str, str]:
    """The lines that have ended, and the rest."""
    # A logger that loses power leaves zeros at the end, and DOS leaves its end-of-file mark.
    body = text.rstrip("\0\x1a\r")
    if "\0" in body:
        raise InputError(f"{path}: is not a text file.")
    ended, mark, rest = (
        body.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rpartition("\n")
    )
    if max(len(rest), *map(len, ended.split("\n"))) > LONGEST_LINE:
        raise InputError(f"{path}: a line is longer than the limit of {LONGEST_LINE:,} characters.")
    return ended + mark, rest + text[len(body) :][:3]


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    # In UTF-16, digits and Latin letters have a zero in every second byte.
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
