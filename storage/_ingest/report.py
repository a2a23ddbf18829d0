"""What `ingest` understood, for the user to check."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from .._catalog import Catalog
from .ranking import Grouping
from .validation import Rows
from .zipf_fit import fit_zipf


@dataclass(frozen=True)
class IngestReport:
    """The outcome of `ingest`. Print it to see how each file was read.

    Attributes
    ----------
    path
        The catalog.
    rows
        The number of rows that were used.
    skipped
        The number of rows that were not, by reason.
    objects
        The number of different objects.
    total_demand
        The sum of all demands.
    zipf_exponent
        The maximum-likelihood exponent, or None if one object has all the demand.
    link_names
        The links that reach at least one object. Empty if availability was not given.
    several_sizes, unknown_sizes
        The numbers of objects seen with more than one size, and with none.
    content_hash
        The catalog's digest, which is the same for the same data in any format or order.
    """

    path: Path
    rows: int
    skipped: Mapping[str, int]
    objects: int
    total_demand: float
    zipf_exponent: float | None
    link_names: tuple[str, ...]
    several_sizes: int
    unknown_sizes: int
    content_hash: str
    _text: str

    def __str__(self) -> str:
        return self._text

    __repr__ = __str__


def report_on(catalog: Catalog, grouping: Grouping, empty_files: Sequence[str]) -> IngestReport:
    """Describe a catalog and the tables that it came from."""
    skipped = Counter({"unparsable": grouping.unparsable})
    for source in grouping.sources:
        skipped.update(source.table.skipped)
    skipped = dict(+skipped)
    exponent = fit_zipf(catalog)
    unrequested = catalog.objects - catalog.requested

    facts = _describe_sources(grouping.sources)
    if empty_files:
        facts.append(("without rows", _list_files(empty_files)))
    facts += [
        ("rows", f"{grouping.rows:,}"),
        ("skipped", ", ".join(f"{count:,} {why}" for why, count in skipped.items()) or "none"),
        (
            "objects",
            f"{catalog.objects:,}" + f" ({unrequested:,} without demand)" * (unrequested > 0),
        ),
        ("total demand", f"{catalog.total_demand:,.15g}"),
        ("links", ", ".join(catalog.link_names) or "not given: they are drawn for each seed"),
        ("sizes", _describe_sizes(catalog, grouping)),
        ("Zipf exponent", "none" if exponent is None else f"{exponent:.3f} (maximum likelihood)"),
    ]
    may_hold_counts = not any(s.roles.demand or s.table.is_log for s in grouping.sources)
    if may_hold_counts and grouping.rows == catalog.objects > 1:
        facts.append(("note", "no object repeats; if a column holds counts, give --demand-column"))
    return IngestReport(
        path=catalog.path,
        rows=grouping.rows,
        skipped=skipped,
        objects=catalog.objects,
        total_demand=catalog.total_demand,
        zipf_exponent=exponent,
        link_names=catalog.link_names,
        several_sizes=grouping.several_sizes,
        unknown_sizes=grouping.unknown_sizes,
        content_hash=catalog.content_hash,
        _text="\n".join(f"{label:<15}{value}" for label, value in facts),
    )


def _describe_sources(sources: Sequence[Rows]) -> list[tuple[str, str]]:
    """Describe together the files that were read alike."""
    names = defaultdict(list)
    for source in sources:
        names[source.table.format, _describe_columns(source)].append(source.table.name)
    return [
        fact
        for (format, columns), files in names.items()
        for fact in (("read", _list_files(files)), ("format", format), ("columns", columns))
    ]


def _describe_columns(source: Rows) -> str:
    roles = source.roles
    parts = [
        f"object = {roles.object}",
        f"demand = {roles.demand or 'one request a row'}",
        roles.size and f"size = {roles.size}",
        roles.has_links and f"links = {roles.links or ', '.join(map(str, roles.link_flags))}",
        roles.unused and f"not used: {', '.join(map(str, roles.unused))}",
    ]
    numbers = [column for column in (roles.demand, roles.size) if column and not column.number]
    if source.decimal == "comma" or any("," in "".join(column.sample) for column in numbers):
        parts.append(f"numbers with a decimal {source.decimal}")
    return "; ".join(part for part in parts if part)


def _describe_sizes(catalog: Catalog, grouping: Grouping) -> str:
    if catalog.largest_size is None:
        return "not given"
    return (
        f"up to {catalog.largest_size:,} bytes; objects with several (the largest counts): "
        f"{grouping.several_sizes:,}; with none (0 bytes): {grouping.unknown_sizes:,}"
    )


def _list_files(names: Sequence[str]) -> str:
    more = len(names) - 3
    return ", ".join(names) if more < 2 else f"{', '.join(names[:3])} and {more:,} more files"
