"""Write the lines of ingest's report, each with its label.

An ingest guesses much: a file's format, its columns' roles, and which requests a cache could serve.
The report states each guess and accounts for every row, so that the user can see a wrong guess.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from .._catalog import Catalog
from .._logs import LEFT_OUT, MARKED_UNCACHED, is_elapsed
from .attempt import Setup
from .link_map import RuleUse
from .parsing import Input
from .ranking import ObjectCounts, Ranking
from .source import Source, file_names, list_some
from .tally import Tally

#: A label and its text. An empty label goes on with the line above.
Fact = tuple[str, str]


def facts_of(
    setup: Setup, catalog: Catalog, input: Input, ranking: Ranking, skipped: Mapping[str, int]
) -> Iterator[Fact]:
    tally, exponent = input.tally, ranking.zipf_exponent
    yield from _describe_sources(tally.sources)
    if input.empty_files:
        yield "without rows", list_some(input.empty_files, 3, "files")
    yield "rows", _describe_rows(tally)
    reasons = (f"{rows:,} {why}{_first_lines(tally, why)}" for why, rows in skipped.items())
    yield "skipped", ", ".join(reasons) or "none"
    if catalog.log:
        yield from _describe_requests(json.loads(catalog.log), tally)
    if unrequested := catalog.objects - catalog.requested:
        yield "objects", f"{catalog.objects:,} ({unrequested:,} without demand)"
    else:
        yield "objects", f"{catalog.objects:,}"
    yield "total demand", f"{catalog.total_demand:,.15g}"
    yield "links", ", ".join(catalog.link_names) or "not given: they are drawn for each seed"
    if ranking.rule_use:
        yield from _describe_rules(ranking.rule_use)
    yield "sizes", _describe_sizes(catalog, ranking.counts)
    yield "Zipf exponent", "none" if exponent is None else f"{exponent:.3f} (maximum likelihood)"
    if setup.keeps_trace:
        yield "trace", f"{_requests(tally.rows('counted'))}, {_describe_clock(tally)}"
    if input.note:
        yield "note", input.note
    yield from (("note", note) for note in _notes(setup, tally, catalog.objects))


def _describe_sources(sources: Sequence[Source]) -> Iterator[Fact]:
    """Describe together the files that were read alike."""
    alike = defaultdict(list)
    for source in sources:
        alike[source.format, source.columns].append(source)
    for (format, columns), its_sources in alike.items():
        yield "read", file_names(its_sources)
        yield "format", format
        yield "columns", columns


def _describe_rows(tally: Tally) -> str:
    """Count the rows that were understood. With the skipped ones, they are all that was read."""
    counted, left_out = tally.rows("counted"), tally.rows(*LEFT_OUT)
    if not left_out:
        return f"{counted:,}"
    return f"{counted + left_out:,}: {counted:,} counted, {left_out:,} left out"


def _first_lines(tally: Tally, reason: str) -> str:
    """Say where rows were passed over, in the first file that has any."""
    if not (counts := tally.of(reason)):
        return ""
    first, source = counts[0], tally.sources[counts[0].source]
    file = source.files[first.file]
    if not first.lines:
        return f" (first in {file})"
    unit = source.unit if len(first.lines) == 1 else f"{source.unit}s"
    where = f"{unit} {', '.join(map(str, first.lines))}"
    if len(tally.sources) > 1 or len(source.files) > 1:
        where = f"{file}, {where}"
    return f" ({where} ...)" if tally.rows(reason) > len(first.lines) else f" ({where})"


def _describe_requests(log: Mapping[str, Any], tally: Tally) -> Iterator[Fact]:
    def traffic(of: Mapping[str, Any]) -> str:
        requests = _requests(of["requests"])
        return requests if of["bytes"] is None else f"{requests}, {of['bytes']:,} bytes"

    first, last = tally.first, tally.last
    if first is not None and last is not None and is_elapsed(first):
        yield "time span", f"{first / 1e6:,.15g} s to {last / 1e6:,.15g} s from the trace's start"
    elif log["first"]:
        yield "time span", f"{log['first']} to {log['last']}"
    if any(source.describes_requests for source in tally.sources):
        yield "cacheable", traffic(log)
        lines = [f"{why}: {traffic(of)}" for why, of in log["left_out"].items()] or ["nothing"]
        yield "left out", lines[0]
        yield from (("", line) for line in lines[1:])


def _describe_rules(use: RuleUse) -> Iterator[Fact]:
    shares = ", ".join(f"{rule} {share:.1%}" for rule, share in use.shares)
    yield "link map", f"{shares} of the traffic"
    if use.idle:
        idle = ", ".join(use.first_idle)
        if more := use.idle - len(use.first_idle):
            idle += f" and {more:,} more"
        yield "", f"matched nothing: {idle}"


def _describe_sizes(catalog: Catalog, counts: ObjectCounts) -> str:
    if catalog.largest_size is None:
        return "not given"
    text = (
        f"up to {catalog.largest_size:,} bytes; objects with several (the largest counts): "
        f"{counts.with_several_sizes:,}; with none (0 bytes): {counts.total - counts.with_size:,}"
    )
    if counts.with_only_ranges:
        text += f"; known only by ranges (may be larger): {counts.with_only_ranges:,}"
    return text


def _describe_clock(tally: Tally) -> str:
    if tally.has_clock:
        return "with their times"
    if counter := next((s.counter_column for s in tally.sources if s.counter_column), None):
        return f"without clock times; if {counter} counts time, give --time-unit"
    return "without clock times"


def _notes(setup: Setup, tally: Tally, objects: int) -> Iterator[str]:
    sources = tally.sources
    yield from next((source.notes for source in sources if source.notes), ())
    clocks = [count for count in tally.of("counted") if sources[count.source].has_times]
    if untimed := sum(count.rows - count.timed for count in clocks):
        remedy = "check --time-unit" if setup.options.time_unit else "write ISO 8601 or Unix times"
        yield f"requests whose times could not be read: {untimed:,}; {remedy}"
    tables_of_counts = [source for source in sources if source.demand_column]
    if tables_of_counts and any(source.is_log for source in sources):
        yield (
            f"the counts in {file_names(tables_of_counts)} are added to the logs' requests, so the "
            "catalog has no time span; if that is not meant, leave the counts out"
        )
    without_times = [source for source in sources if not source.has_times]
    if setup.keeps_trace and 0 < len(without_times) < len(sources):
        yield f"the trace has no clock, as there are no times in {file_names(without_times)}"
    if tally.is_sampled:
        yield "the log is a sample: requests, bytes and demand are multiplied by its intervals"
    if tally.of(MARKED_UNCACHED):
        yield "to plan for other caching rules than the CDN's, give --count-uncached"
    hints = [source.http_column for source in sources if source.http_column]
    if hints and not setup.options.all_requests:
        yield f"every row counts, whatever its {hints[0]}; if that is HTTP's, name it with --field"
    may_hold_counts = not any(source.demand_column or source.is_log for source in sources)
    if may_hold_counts and tally.rows("counted") == objects > 1:
        yield "no object repeats; if a column holds counts, give --demand-column"


def _requests(count: int) -> str:
    return "1 request" if count == 1 else f"{count:,} requests"
