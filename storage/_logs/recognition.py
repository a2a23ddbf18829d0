"""Tell a request log from a table by its first lines, and open it."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial

from .._files import Connection, InputError
from .._readers import (
    GivenFile,
    Table,
    TableOptions,
    first_lines,
    is_json_lines,
    json_columns,
    open_lines,
    open_text_table,
)
from .envelopes import unwrapped, unwrapped_copy
from .fields import is_request_log
from .json_logs import json_table
from .line_logs import LineLog, try_formats
from .w3c_logs import is_w3c_log, w3c_tables

#: Splits a table of whole lines into the log's fields.
Splitter = Callable[[Table], list[Table]]

_SAMPLE_LINES = 2000
_METHOD = re.compile(r"(?<![\w/.-])(?:GET|HEAD|POST|PUT|DELETE|OPTIONS|PATCH|CONNECT)(?![\w/.-])")
_CLOCK = re.compile(r"\d\d:\d\d:\d\d|(?<![\w/.])1\d{9}(?:\.\d+|\d{3})?(?![\w/.])")


def open_log_or_table(
    connection: Connection, options: TableOptions, links: Collection[str], file: GivenFile
) -> list[Table]:
    """Open a text file. The list is empty if it has no rows."""
    lines = first_lines(file.path, options)
    filled = [line.strip() for line in lines[:_SAMPLE_LINES] if line.strip()]
    if filled and options.format in (None, "log", "jsonl"):
        inner = [unwrapped(line) for line in filled]
        is_wrapped = 5 * sum(map(str.__ne__, inner, filled)) >= len(filled)
        if is_wrapped and (split := _recognise(connection, file.name, inner, options)):
            whole = open_lines(unwrapped_copy(file, options), replace(options, encoding="utf-8"))
            return split(whole.derived(lambda t: replace(t, format="taken out of its envelope")))
        if split := _recognise(connection, file.name, filled, options):
            return split(open_lines(file, options))
        if options.format == "log":
            return _split_lines(try_formats(connection, filled, options), open_lines(file, options))
        if options.log_format is not None:
            raise unknown_log(file.name, filled[0], options)
    return _open_table(file, lines, filled, options, links)


def unknown_log(name: str, line: str, options: TableOptions) -> InputError:
    """Say that most of a file's lines, such as `line`, are in no format that could be read."""
    problem = "do not fit --log-format" if options.log_format else "are in no known log format"
    return InputError(
        f"{name}: most lines {problem}. The first is {line[:400]!r}. Give the server's format "
        "string with --log-format, --format log to skip and count such lines, or --format lines "
        "if each line is one id"
    )


def _recognise(
    connection: Connection, name: str, lines: Sequence[str], options: TableOptions
) -> Splitter | None:
    if options.log_format is None:
        if options.format == "jsonl" or is_json_lines(lines):
            columns = json_columns(lines)
            if not is_request_log(name, columns, options):
                return None
            return lambda whole: [whole.derived(partial(json_table, columns))]
        if is_w3c_log(lines):
            return partial(w3c_tables, connection)
    log = try_formats(connection, lines, options)
    if 5 * log.seen.total() < len(lines):
        return None
    if not (options.log_format or options.format or options.all_requests):
        log.require_known_bytes(name)
    return partial(_split_lines, log)


def _split_lines(log: LineLog, whole: Table) -> list[Table]:
    return [whole.derived(log.table)]


def _open_table(
    file: GivenFile,
    lines: Sequence[str],
    filled: Sequence[str],
    options: TableOptions,
    links: Collection[str],
) -> list[Table]:
    """Open a file that is no known log, unless it looks like an unknown one."""

    def most_have(sign: Callable[[str], object]) -> bool:
        return 2 * sum(bool(sign(line)) for line in filled) > len(filled)

    has_method, has_clock = most_have(_METHOD.search), most_have(_CLOCK.search)
    is_wordy = most_have(lambda line: len(line.split()) > 3)
    may_be_log = not (options.format or options.object_columns or is_json_lines(filled))
    try:
        tables = open_text_table(options, links, file, lines)
    except InputError as error:
        if may_be_log and has_method and has_clock and "--header" in str(error):
            raise unknown_log(file.name, filled[0], options) from error
        raise
    for table in tables if may_be_log else ():
        is_one_column = len(table.columns) == 1 and is_wordy and (has_method or has_clock)
        if not table.columns[0].name and (is_one_column or (has_method and has_clock)):
            raise unknown_log(file.name, filled[0], options)
    return tables
