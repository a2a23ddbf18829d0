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

from .._files import InputError, file_literal, literal
from .._limits import ROW_CHARACTERS
from .compression import compression_of
from .dialect import LOG_LINE, Dialect, sniff
from .encoding import encoding_name
from .options import TableOptions
from .splitting import WHITE_SPACE, BadQuoting, split_records
from .table import Column, Table
from .text_file import TextFile, first_lines, prepare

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
    dialect = sniff(path, lines, options, links)
    file = prepare(
        path, options.encoding, scratch.with_suffix(".utf8"), escape_bytes=dialect.format == "log"
    )
    if not dialect.sample:
        if any(
            line.strip(" \t\n,;") for line in islice(file.lines(), dialect.first_line - 1, None)
        ):
            raise InputError(f"{path} has no rows in its first lines: remove those")
        return None

    above = dialect.header.line - 1 if dialect.header else dialect.first_line - 1
    quick = Table(
        name=str(path),
        format=_describe(dialect, file, compression_of(path)),
        columns=_columns(path, dialect),
        relation=_relation(dialect, _scan_in_place(file, dialect)),
        most_rows=file.line_ends + 1,
        carefully=lambda: _tidied(quick, file, dialect, scratch.with_suffix(".rows")),
        decimal="point" if dialect.format == "jsonl" or dialect.delimiter == "," else None,
        is_sheet=dialect.format == "table",
        is_log=dialect.format == "log",
        skipped={_ABOVE: above, _EMPTY: file.empty_lines - lines[:above].count("\n")},
    )
    # Within quotes, a line end ends no row: lines could not be skipped or counted as rows are.
    is_quoted = file.has_quotes and dialect.delimiter not in (None, WHITE_SPACE)
    if is_quoted and (dialect.first_line > 2 or file.empty_lines) and quick.carefully:
        return quick.carefully()
    return quick


def _describe(dialect: Dialect, file: TextFile, compression: str | None) -> str:
    if dialect.format == "table":
        parts = [_FORMAT_NAMES[dialect.delimiter], "header" if dialect.header else "no header"]
    else:
        parts = ["JSON Lines" if dialect.format == "jsonl" else "access log"]
    return ", ".join(filter(None, [*parts, encoding_name(file.original_encoding), compression]))


def _columns(path: Path, dialect: Dialect) -> tuple[Column, ...]:
    if dialect.format == "log":
        found = [match for (line,) in dialect.sample if (match := re.match(LOG_LINE, line))]
        return (
            Column(1, "url", tuple(match[1] for match in found), "nullif(request.url, '')"),
            Column(2, "bytes", tuple(match[2] for match in found), "request.bytes"),
        )
    if dialect.format == "jsonl":
        return _json_columns(path, dialect)
    names = dialect.header.cells if dialect.header else [""] * dialect.width
    return tuple(
        Column(i + 1, name.strip(), tuple(row[i] for row in dialect.sample), f"c{i}")
        for i, name in enumerate(names)
    )


def _json_columns(path: Path, dialect: Dialect) -> tuple[Column, ...]:
    rows = []
    for (line,) in dialect.sample:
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


def _relation(dialect: Dialect, scan: str) -> str:
    if dialect.format == "log":
        request = f"regexp_extract(c0, {literal(LOG_LINE)}, ['url', 'bytes'])"
        return f"(SELECT *, {request} AS request FROM {scan})"
    return scan


def _scan_in_place(file: TextFile, dialect: Dialect) -> str:
    # DuckDB has no way to leave lines whole, so it gets a delimiter that text does not contain.
    delimiter = dialect.delimiter or "\x1f"
    quote = "" if dialect.delimiter in (None, WHITE_SPACE) else '"'
    scan = _read_csv(file.path, file.compression, delimiter, quote, dialect, dialect.first_line - 1)
    # It passes over empty lines, except in a table of one column.
    return f"(FROM {scan} WHERE c0 IS NOT NULL)" if dialect.width == 1 else scan


def _read_csv(
    path: Path,
    compression: str | None,
    delimiter: str,
    quote: str,
    dialect: Dialect,
    skip: int | None,
) -> str:
    """Leave nothing to DuckDB's own detection. A `skip` of None reads the output of `_tidied`."""
    columns = [f"c{i}: 'VARCHAR'" for i in range(dialect.width)]
    if skip is None:
        columns.insert(0, "line: 'BIGINT'")
    return (
        f"read_csv({file_literal(path)}, columns = {{{', '.join(columns)}}}, skip = {skip or 0}, "
        f"delim = {literal(delimiter)}, quote = '{quote}', escape = '{quote}', "
        f"compression = '{compression or 'none'}', auto_detect = false, header = false, "
        "strict_mode = true, allow_quoted_nulls = false, hive_partitioning = false, "
        f"max_line_size = {8 * ROW_CHARACTERS.most}, buffer_size = {32 * ROW_CHARACTERS.most})"
    )


def _tidied(quick: Table, file: TextFile, dialect: Dialect, copy: Path) -> Table:
    """Copy the rows into a CSV file that has nothing unusual in it, each with its line number."""
    skipped = Counter({_ABOVE: quick.skipped[_ABOVE]})
    with copy.open("w", encoding="utf-8", newline="") as out:
        csv.writer(out, lineterminator="\n").writerows(_tidy_rows(quick, file, dialect, skipped))
    relation = _relation(dialect, _read_csv(copy, None, ",", '"', dialect, None))
    return replace(quick, relation=relation, carefully=None, skipped=skipped)


def _tidy_rows(
    table: Table, file: TextFile, dialect: Dialect, skipped: Counter[str]
) -> Iterator[list[Any]]:
    # Files joined with `cat` bring their byte-order marks and headers along.
    lines = (line.lstrip("\ufeff") for line in islice(file.lines(), dialect.first_line - 1, None))
    header, width = dialect.header and dialect.header.cells, dialect.width
    try:
        for line, cells in split_records(lines, dialect.delimiter, first_line=dialect.first_line):
            if not any(cells):
                skipped[_EMPTY] += 1
                continue
            if len(cells) != width:
                if len(cells) < width or any(cells[width:]):
                    raise InputError(f"{table.where(line)}: {_wrong_width(len(cells), dialect)}")
                cells = cells[:width]
            if cells == header:
                skipped[_REPEATED_HEADER] += 1
            elif sum(map(len, cells)) > ROW_CHARACTERS.most:
                if not table.is_log:
                    raise InputError(f"{table.where(line)}: the line is too long to be one row")
                yield [line, ""]
            else:
                if dialect.format == "jsonl":
                    _require_json_object(cells[0], table.where(line))
                yield [line, *cells]
    except BadQuoting as error:
        raise InputError(
            f"{table.where(error.args[0])}: a quote is not closed, or text follows its end"
        ) from error


def _wrong_width(found: int, dialect: Dialect) -> str:
    problem = f"the row has {found} cell{'s' * (found != 1)} and the table {dialect.width}"
    if dialect.delimiter == WHITE_SPACE or dialect.width == 1 or not dialect.header:
        return f"{problem}; if each line is one id, give --format lines"
    if found > dialect.width:
        return f"{problem}; a cell that contains {dialect.delimiter!r} needs quotes"
    return problem


def _require_json_object(text: str, where: str) -> None:
    try:
        value = json.loads(text, parse_int=str)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{where}: this is not valid JSON: {text[:60]!r}") from error
    if not isinstance(value, dict):
        raise InputError(f"{where}: this is not a JSON object: {text[:60]!r}")
