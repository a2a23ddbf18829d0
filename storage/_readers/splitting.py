"""Split lines into cells, keeping the number of the line on which each record starts.

A record is one row of a table. It spans several lines if a quoted cell contains a line end.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from .._limits import ROW_CHARACTERS

WHITE_SPACE = " "

_PADDING = " \t\n"
# What follows an opening quote: the cell, in which quotes are doubled, and the closing quote.
_QUOTED = re.compile(r'([^"]*(?:""[^"]*)*)"(?!") *')


class Record(NamedTuple):
    #: The number of the record's first line, from 1.
    line: int
    cells: list[str]


class BadQuoting(Exception):
    """The record that starts on the line `args[0]` has a quote that does not pair up."""


def split_records(
    lines: Iterable[str], delimiter: str | None, *, first_line: int = 1, strict: bool = True
) -> Iterator[Record]:
    """Yield every record, empty ones too, without the padding around its cells.

    A `delimiter` of None leaves each line whole. `WHITE_SPACE` splits at runs of spaces and tabs,
    and like None gives quotes no meaning. Any other is read by the rules of CSV; unless `strict`,
    a record that breaks them is split at every delimiter of its first line.
    """
    numbered = enumerate(lines, first_line)
    for line, text in numbered:
        if delimiter is None:
            cells = [text]
        elif delimiter == WHITE_SPACE:
            cells = [*filter(None, text.replace("\t", " ").strip(_PADDING).split(" "))]
        elif '"' not in text:
            cells = text.split(delimiter)
        elif (cells := _split_quoted(text, numbered, delimiter)) is None:
            if strict:
                raise BadQuoting(line)
            cells = text.split(delimiter)
        yield Record(line, [cell.strip(_PADDING) for cell in cells])


def _split_quoted(text: str, more: Iterator[tuple[int, str]], delimiter: str) -> list[str] | None:
    """Split the record that starts with the line `text`, or return None if its quoting is broken.

    Python's `csv` either refuses padding after a closing quote, or accepts anything there.
    """
    cells, start = [], 0
    while start <= len(text):
        end = text.find(delimiter, start)
        end = len(text) if end < 0 else end
        cell = text[start:end]
        if cell.lstrip(" ").startswith('"') and not _is_literal_quote(text, start, delimiter):
            inside = text.index('"', start) + 1
            quoted = _QUOTED.match(text, inside)
            while not quoted:  # The cell goes on in the next line.
                _, following = next(more, (0, ""))
                if not following or len(text) > ROW_CHARACTERS.most:
                    return None
                text += following
                quoted = _QUOTED.match(text, inside) if '"' in following else None
            cell, end = quoted[1].replace('""', '"'), quoted.end()
            if text[end : end + 1] not in (delimiter, "\n", ""):
                return None
            if text[end:] == "\n":
                end += 1  # No further cell follows.
        cells.append(cell)
        start = end + 1
    return cells


def _is_literal_quote(text: str, start: int, delimiter: str) -> bool:
    """Whether the quote that opens the cell at `start` is a part of the cell's text.

    Many programs write TSV without any quoting, and so write cells such as `"Weird Al" Yankovic`.
    """
    if delimiter != "\t":
        return False
    quoted = _QUOTED.match(text, text.index('"', start) + 1)
    if quoted is None:
        return "\t" in text[start:]
    return text[quoted.end() : quoted.end() + 1] not in ("\t", "\n", "")
