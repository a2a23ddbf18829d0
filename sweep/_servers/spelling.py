"""What the two servers' languages share: regular expressions, durations, and the templates."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from .._spec import show_bytes


class File(NamedTuple):
    """One file of a configuration."""

    name: str
    text: str
    #: Where the administrator includes it.
    place: str
    #: How every such file starts. A file that starts otherwise is someone else's.
    start: str = "# cachesweep made this"


def literally(text: str) -> str:
    """Write a regular expression for a text, free of either language's special characters."""
    escaped = []
    for byte in text.encode():
        if re.fullmatch(rb"[\w/-]", bytes([byte])):
            escaped.append(chr(byte))
        elif byte == ord("."):
            escaped.append(r"\.")
        else:
            escaped.append(f"\\x{byte:02x}")
    return "".join(escaped)


def duration(seconds: int) -> str:
    """Write a time as both servers read it, in the largest unit that divides it, as in "6h"."""
    units = {"d": 86_400, "h": 3_600, "m": 60, "s": 1}
    unit = next(unit for unit, length in units.items() if seconds % length == 0)
    return f"{seconds // units[unit]}{unit}"


def rendered(template: str, **values: Any) -> str:
    """Fill in one of this folder's templates. The values must already be safe in its language."""
    environment = jinja2.Environment(
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"bytes": show_bytes, "duration": duration, "literally": literally}
    text = Path(__file__).with_name(template).read_text("utf-8")
    return environment.from_string(text).render(values)
