"""Files that hold settings and secrets."""

import os
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path

from bridge.errors import InputError
from bridge.text import read_text

PRIVATE, READABLE = 0o600, 0o644
_SETTING = re.compile(r"""\s*(?:export\s+)?(\w+)\s*=\s*(?:'(.*?)'|"(.*?)"|(.*?))(?:\s+#.*)?\s*""")


def write_whole(path: Path, text: str, mode: int) -> None:
    """So that the file is never half written, nor for a moment open to others."""
    handle, draft = tempfile.mkstemp(dir=path.parent)
    with os.fdopen(handle, "w", encoding="utf-8") as file:
        file.write(text)
    Path(draft).chmod(mode)
    Path(draft).replace(path)


def read_lines(path: Path) -> list[str]:
    """A file that is not there has no lines."""
    return read_text(path).splitlines() if path.exists() else []


def read_settings(path: Path) -> dict[str, str]:
    """The NAME=value lines of a file like Compose's .env."""
    matches = (match for line in read_lines(path) if (match := _SETTING.fullmatch(line)))
    return {match[1]: match[2] or match[3] or match[4] or "" for match in matches}


def update_settings(path: Path, changes: Mapping[str, str]) -> None:
    """Set some, and leave every other line as it is."""
    for name, value in changes.items():
        if "'" in value or value.endswith("\\") or not value.isprintable():
            # The value may be a secret, so it is not repeated.
            raise InputError(
                f"{path}: {name} cannot hold a single quote or an unprintable character, or end in \\."
            )
    kept = [line for line in read_lines(path) if not ((m := _SETTING.fullmatch(line)) and m[1] in changes)]
    lines = [*kept, *(f"{name}='{value}'" for name, value in changes.items())]
    write_whole(path, "\n".join(lines) + "\n", PRIVATE)
