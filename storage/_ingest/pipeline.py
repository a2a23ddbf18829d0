"""Turn users' tables and logs into a stored catalog.

The work is a series of stages, each a list of tasks (`tasks.py`). Tasks parse groups of files and
deal the rows into parts by a hash of the id (`parsing.py`). Others add up each part, sort the
objects and write them (`ranking.py`), and then do the like for the requests (`request_order.py`).
The driver only lists the files, reads the link map, and writes the catalog's metadata.
"""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from dask.system import CPU_COUNT

from .._catalog import (
    new_catalog,
    open_catalog,
    write_link_rules,
    write_metadata,
    write_trace_metadata,
)
from .._files import connect, location, memory_in_bytes, move_files, path_or_url, writing
from .._readers import (
    DEFAULT_MEMORY_LIMIT,
    DecimalMark,
    FileFormat,
    FoundFile,
    TableOptions,
    TimeUnit,
    find_files,
    named_paths,
)
from .attempt import Attempt, Resources, Setup
from .link_map import LinkMap
from .link_rules import load_link_map
from .parsing import Input, parse_input, text_bytes
from .ranking import Ranking, rank_objects
from .report import IngestReport, report_on
from .request_order import write_requests
from .tasks import Runner, Tasks


def ingest(
    source: Any,
    out: str | os.PathLike[str],
    *,
    object_column: str | int | Iterable[str | int] | None = None,
    demand_column: str | int | None = None,
    size_column: str | int | None = None,
    ignore_columns: Iterable[str | int] = (),
    requests: bool = False,
    links: Iterable[str] | None = None,
    format: FileFormat | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    log_format: str | None = None,
    ignore_query: bool = False,
    all_requests: bool = False,
    link_map: str | os.PathLike[str] | None = None,
    fields: Mapping[str, str | int] | Iterable[str] = (),
    time_unit: TimeUnit | None = None,
    count_uncached: bool = False,
    trace: bool = False,
    memory_limit: int | str = DEFAULT_MEMORY_LIMIT,
    overwrite: bool = False,
    _runner: Runner | None = None,
) -> IngestReport:
    """Store counts or raw requests as a catalog, ranked by demand.

    Most tables need no options. Where one is ambiguous, the error names the option to give.

    Parameters
    ----------
    source
        A path, an object store's URL, a glob or a list of them, with ``"-"`` for standard input; a
        DataFrame or a mapping of column names to arrays; a Series or a mapping of ids to demands;
        or an array of demands, whose ids are the positions.
    out
        The catalog's folder or URL. It appears whole or not at all. Temporary files go there too.
    object_column, demand_column, size_column
        The columns of the ids, the demands and the sizes in bytes: a name, or a position from 1.
        Several columns of ids are joined.
    ignore_columns
        Columns to leave out, whatever their names suggest.
    requests
        Count each row as one request, even if a column looks like a demand.
    links
        The names of the links. Any other link in the table is then an error.
    format
        ``csv``, ``tsv``, ``columns`` (between spaces), ``lines`` (one id each), ``jsonl``,
        ``log``, ``oraclegeneral``, ``twitter`` or ``lrb``. Parquet is always recognised.
    header
        Whether the table starts with a row of column names.
    encoding
        The text's encoding, such as ``cp1251``.
    decimal
        The decimal mark: ``point`` or ``comma``.
    log_format
        An nginx ``log_format`` or an Apache ``LogFormat`` string, for a log that is not recognised.
    ignore_query
        Drop the query from the ids.
    all_requests
        Count every method and status of a request log, 1 each, by the target alone.
    link_map
        A table with the columns ``match`` and ``links``, which gives the objects' links by host,
        path or origin address.
    fields
        The columns of fields whose names are not known, as in ``{"host": "requested_domain"}``
        or ``["host=requested_domain"]``.
    time_unit
        ``s``, ``ms``, ``us`` or ``ns``: makes a clock of times that count from the trace's start.
    count_uncached
        Count the responses that the CDN marks as not cacheable.
    trace
        Also store the requests in time order, for replay.
    memory_limit
        What grouping and sorting may use before they spill to disk, in bytes or as in ``1GiB``.
    overwrite
        Replace a catalog at `out`. Nothing else is ever replaced.
    _runner
        Private. Through it, `sweep.ingest` adds a cluster and a display of progress.

    Returns
    -------
    IngestReport
        Counts of rows and objects. Printed, it says how each file was understood.

    Raises
    ------
    InputError
        If the input is bad or ambiguous. The message has the file and the line.
    StorageError
        If the disk or the memory limit does not suffice, or an object store fails.
    """
    options = TableOptions(
        object_column=None if object_column is None else _names(object_column),
        demand_column=_column_name(demand_column),
        size_column=_column_name(size_column),
        ignore_columns=_names(ignore_columns),
        requests=requests,
        format=format,
        header=header,
        encoding=encoding,
        decimal=decimal,
        log_format=log_format,
        ignore_query=ignore_query,
        all_requests=all_requests,
        link_map=None if link_map is None else path_or_url(link_map),
        fields=fields if isinstance(fields, Mapping) else _names(fields),
        time_unit=time_unit,
        count_uncached=count_uncached,
    )
    known_links = None if links is None else _names(links)
    resources = Resources(CPU_COUNT, memory_in_bytes(memory_limit))
    target = location(out)
    source, patterns = named_paths(source)
    with (
        _runner or Runner() as runner,
        writing(target),
        new_catalog(target, overwrite) as folders,
        connect(resources.memory, folders.scratch / "spill") as connection,
    ):
        setup = Setup(options, known_links, trace, folders.shared, folders.new)
        attempt = Attempt(setup, connection, resources, resources, folders.scratch)
        runner.show("Finding the input", 0, 1)
        files = [] if patterns is None else find_files(patterns, attempt.new_path())
        rules = None if options.link_map is None else load_link_map(attempt, options.link_map)
        tasks = Tasks(attempt, runner, runner.start(setup.folder, text_bytes(files)))
        input, ranking = _make_catalog(tasks, files, source, rules)
        catalog = replace(open_catalog(setup.catalog), path=target.resolve())
    return report_on(setup, catalog, input, ranking)


def _make_catalog(
    tasks: Tasks, files: Sequence[FoundFile], table: Any, link_map: LinkMap | None
) -> tuple[Input, Ranking]:
    """Run all stages on the `files`, or else on the `table` in memory. The metadata comes last."""
    attempt = tasks.attempt
    input = parse_input(tasks, files, table)
    ranking = rank_objects(tasks, input, link_map)
    has_counts = any(source.demand_column for source in input.tally.sources)
    metadata = attempt.new_folder()
    write_metadata(
        metadata,
        ranking.shards,
        ranking.digests,
        ranking.link_names,
        log=None if has_counts else json.dumps(input.tally.log(link_map is not None)),
        link_map=ranking.rule_use.attribute() if ranking.rule_use else None,
    )
    if link_map:
        write_link_rules(metadata, link_map.rules_by_name(attempt))
    if attempt.setup.keeps_trace:
        write_trace_metadata(metadata, write_requests(tasks, input, ranking.runs))
    move_files(metadata, attempt.setup.catalog)
    return input, ranking


def _column_name(column: str | int | None) -> str | None:
    return None if column is None else str(column)


def _names(names: str | int | Iterable[str | int]) -> tuple[str, ...]:
    if isinstance(names, str) or not isinstance(names, Iterable):
        return (str(names),)
    return tuple(dict.fromkeys(map(str, names)))
