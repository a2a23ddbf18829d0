"""Tables in text files: delimited columns, one id a line, JSON Lines and access logs."""

import csv
import json
import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

from ._compression import compression_of
from ._encoding import encoding_name
from ._errors import InputError
from ._records import LONGEST_ROW, WHITE_SPACE, BadQuoting, split_records
from ._sniff import LOG_LINE, Layout, sniff
from ._sql import file_literal, literal
from ._table import Column, Table
from ._table_options import TableOptions
from ._text_file import TextFile, first_lines, prepare

_EMPTY = "empty"
_ABOVE = "above the table"
_REPEATED_HEADER = "repeating the header"
_FORMAT_NAMES = {
    ",": "CSV",
    ";": "CSV with semicolons",
    "|": "CSV with bars",
    "\t": "TSV",
    WHITE_SPACE: "columns between spaces",
    None: "one id a line",
}


def open_text_table(
    path: Path, options: TableOptions, links: Collection[str], scratch: Path
) -> Table | None:
    """Open a text file, or return None if it has no rows. Any copies are named after `scratch`."""
    lines = first_lines(path, options)
    layout = sniff(path, lines, options, links)
    file = prepare(
        path, options.encoding, scratch.with_suffix(".utf8"), escape_bytes=layout.format == "log"
    )
    if not layout.sample:
        if any(line.strip(" \t\n,;") for line in islice(file.lines(), layout.first_line - 1, None)):
            raise InputError(f"{path} has no rows in its first lines: remove those")
        return None

    above = layout.header.line - 1 if layout.header else layout.first_line - 1
    quick = Table(
        name=str(path),
        format=_describe(layout, file, compression_of(path)),
        columns=_columns(path, layout),
        relation=_relation(layout, _scan_in_place(file, layout)),
        most_rows=file.line_ends + 1,
        carefully=lambda: _tidied(quick, file, layout, scratch.with_suffix(".rows")),
        decimal="point" if layout.format == "jsonl" or layout.delimiter == "," else None,
        is_sheet=layout.format == "table",
        is_log=layout.format == "log",
        skipped={_ABOVE: above, _EMPTY: file.empty_lines - lines[:above].count("\n")},
    )
    # Within quotes, a line end ends no row: lines could not be skipped or counted as rows are.
    is_quoted = file.has_quotes and layout.delimiter not in (None, WHITE_SPACE)
    if is_quoted and (layout.first_line > 2 or file.empty_lines) and quick.carefully:
        return quick.carefully()
    return quick


def _describe(layout: Layout, file: TextFile, compression: str | None) -> str:
    if layout.format == "table":
        parts = [_FORMAT_NAMES[layout.delimiter], "header" if layout.header else "no header"]
    else:
        parts = ["JSON Lines" if layout.format == "jsonl" else "access log"]
    return ", ".join(filter(None, [*parts, encoding_name(file.original_encoding), compression]))


def _columns(path: Path, layout: Layout) -> tuple[Column, ...]:
    if layout.format == "log":
        found = [match for (line,) in layout.sample if (match := re.match(LOG_LINE, line))]
        return (
            Column(1, "url", tuple(match[1] for match in found), "nullif(request.url, '')"),
            Column(2, "bytes", tuple(match[2] for match in found), "request.bytes"),
        )
    if layout.format == "jsonl":
        return _json_columns(path, layout)
    names = layout.header.cells if layout.header else [""] * layout.width
    return tuple(
        Column(i + 1, name.strip(), tuple(row[i] for row in layout.sample), f"c{i}")
        for i, name in enumerate(names)
    )


def _json_columns(path: Path, layout: Layout) -> tuple[Column, ...]:
    rows = []
    for (line,) in layout.sample:
        try:
            rows.append(dict(_leaves(json.loads(line, parse_int=str, parse_float=Decimal))))
        except (ValueError, ArithmeticError, RecursionError):
            continue  # The full read refuses it, with its line.
    columns = []
    for position, keys in enumerate(dict.fromkeys(key for row in rows for key in row if key), 1):
        values = [row.get(keys) for row in rows]
        pointer = literal("".join("/" + key.replace("~", "~0").replace("/", "~1") for key in keys))
        text = f"json_extract_string(c0, {pointer})"
        if any(isinstance(value, list) for value in values):
            items = f"json_extract(c0, {pointer})::VARCHAR[]"
            is_list = f"json_type(c0, {pointer}) = 'ARRAY'"
            text = f"if({is_list}, array_to_string({items}, '|'), {text})"
        sample = tuple("" if value is None else str(value) for value in values)
        is_float = any(isinstance(value, Decimal) for value in values)
        columns.append(Column(position, ".".join(keys), sample, text, is_float=is_float))
    if not columns:
        raise InputError(f"{path}, line 1: this is not a JSON object")
    return tuple(columns)


def _leaves(value: Any, keys: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _leaves(inner, (*keys, key))
    else:
        yield keys, value


def _relation(layout: Layout, scan: str) -> str:
    if layout.format == "log":
        request = f"regexp_extract(c0, {literal(LOG_LINE)}, ['url', 'bytes'])"
        return f"(SELECT *, {request} AS request FROM {scan})"
    return scan


def _scan_in_place(file: TextFile, layout: Layout) -> str:
    # DuckDB has no way to leave lines whole, so it gets a delimiter that text does not contain.
    delimiter = layout.delimiter or "\x1f"
    quote = "" if layout.delimiter in (None, WHITE_SPACE) else '"'
    scan = _read_csv(file.path, file.compression, delimiter, quote, layout, layout.first_line - 1)
    # It passes over empty lines, except in a table of one column.
    return f"(FROM {scan} WHERE c0 IS NOT NULL)" if layout.width == 1 else scan


def _read_csv(
    path: Path,
    compression: str | None,
    delimiter: str,
    quote: str,
    layout: Layout,
    skip: int | None,
) -> str:
    """Leave nothing to DuckDB's own detection. A `skip` of None reads the output of `_tidied`."""
    columns = [f"c{i}: 'VARCHAR'" for i in range(layout.width)]
    if skip is None:
        columns.insert(0, "line: 'BIGINT'")
    return (
        f"read_csv({file_literal(path)}, columns = {{{', '.join(columns)}}}, skip = {skip or 0}, "
        f"delim = {literal(delimiter)}, quote = '{quote}', escape = '{quote}', "
        f"compression = '{compression or 'none'}', auto_detect = false, header = false, "
        "strict_mode = true, allow_quoted_nulls = false, hive_partitioning = false, "
        f"max_line_size = {8 * LONGEST_ROW}, buffer_size = {32 * LONGEST_ROW})"
    )


def _tidied(quick: Table, file: TextFile, layout: Layout, copy: Path) -> Table:
    """Copy the rows into a CSV file that has nothing unusual in it, each with its line number."""
    skipped = Counter({_ABOVE: quick.skipped[_ABOVE]})
    with copy.open("w", encoding="utf-8", newline="") as out:
        csv.writer(out, lineterminator="\n").writerows(_tidy_rows(quick, file, layout, skipped))
    relation = _relation(layout, _read_csv(copy, None, ",", '"', layout, None))
    return replace(quick, relation=relation, carefully=None, skipped=skipped)


def _tidy_rows(
    table: Table, file: TextFile, layout: Layout, skipped: Counter[str]
) -> Iterator[list[Any]]:
    # Files joined with `cat` bring their byte-order marks and headers along.
    lines = (line.lstrip("\ufeff") for line in islice(file.lines(), layout.first_line - 1, None))
    header, width = layout.header and layout.header.cells, layout.width
    try:
        for line, cells in split_records(lines, layout.delimiter, first_line=layout.first_line):
            if not any(cells):
                skipped[_EMPTY] += 1
                continue
            if len(cells) != width:
                if len(cells) < width or any(cells[width:]):
                    raise InputError(f"{table.where(line)}: {_wrong_width(len(cells), layout)}")
                cells = cells[:width]
            if cells == header:
                skipped[_REPEATED_HEADER] += 1
            elif sum(map(len, cells)) > LONGEST_ROW:
                if not table.is_log:
                    raise InputError(f"{table.where(line)}: the line is too long to be one row")
                yield [line, ""]
            else:
                if layout.format == "jsonl":
                    _require_json_object(cells[0], table.where(line))
                yield [line, *cells]
    except BadQuoting as error:
        raise InputError(
            f"{table.where(error.args[0])}: a quote is not closed, or text follows its end"
        ) from error


def _wrong_width(found: int, layout: Layout) -> str:
    problem = f"the row has {found} cell{'s' * (found != 1)} and the table {layout.width}"
    if layout.delimiter == WHITE_SPACE or layout.width == 1 or not layout.header:
        return f"{problem}; if each line is one id, give --format lines"
    if found > layout.width:
        return f"{problem}; a cell that contains {layout.delimiter!r} needs quotes"
    return problem


def _require_json_object(text: str, where: str) -> None:
    try:
        value = json.loads(text, parse_int=str)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{where}: this is not valid JSON: {text[:60]!r}") from error
    if not isinstance(value, dict):
        raise InputError(f"{where}: this is not a JSON object: {text[:60]!r}")
