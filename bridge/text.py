"""Text files as people save them. Every reader decodes through here."""

import codecs
from pathlib import Path

from bridge.errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path | str) -> str:
    """The text of a file, with `\\n` for every kind of line end.

    UTF-8 and UTF-16 are recognised with or without a byte-order mark. Anything else is taken as the Western
    Windows code page, in which digits and punctuation are those of every other legacy code page.
    """
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    try:
        text = _decode(content)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path}: byte {error.start} is not valid {error.encoding.upper()}. Save the file again as UTF-8."
        ) from None
    # A logger that loses power leaves zeros at the end, and DOS leaves its end-of-file mark.
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    head = content[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    # In UTF-16, digits and Latin letters have a zero in every second byte.
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return content.decode("utf-16-le" if odd > even else "utf-16-be")
    for encoding in ("utf-8", "cp1252"):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            continue
    return content.decode("latin-1")
