"""Split lines into cells, keeping the number of the line on which each record starts."""

import csv
from collections.abc import Iterable, Iterator
from typing import NamedTuple

WHITE_SPACE = " "
PADDING = " \t"


class Record(NamedTuple):
    line: int
    cells: list[str]


class BadQuoting(Exception):
    """The record that starts on the line `args[0]` has a quote that does not pair up."""


def split_records(
    lines: Iterable[str], delimiter: str | None, *, first_line: int = 1, strict: bool = True
) -> Iterator[Record]:
    """Yield every record, empty ones too, without the padding around its cells.

    A `delimiter` of None leaves each line whole. `WHITE_SPACE` splits at runs of spaces and tabs,
    and like None gives quotes no meaning. Any other is read by the rules of CSV.
    """
    if delimiter in (None, WHITE_SPACE):
        for line, text in enumerate(lines, first_line):
            text = text.strip(PADDING + "\n")
            cells = [*filter(None, text.replace("\t", " ").split(" "))] if delimiter else [text]
            yield Record(line, cells)
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = first_line
    try:
        for cells in reader:
            yield Record(line, [cell.strip(PADDING) for cell in cells])
            line = first_line + reader.line_num
    except csv.Error as error:
        if strict:
            raise BadQuoting(line) from error
