"""What `ingest` understood, for the user to check."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._catalog import Catalog
from .._files import Url, as_called
from .attempt import Setup
from .facts import facts_of
from .parsing import Input
from .ranking import Ranking
from .tally import PASSED_OVER


@dataclass(frozen=True)
class IngestReport:
    """The outcome of `ingest`. Print it to see how each file was read.

    Attributes
    ----------
    path
        The catalog's folder, or its URL as text.
    rows
        The number of rows that were used.
    skipped
        The number of rows that could not be, by reason. Uncacheable requests are in `log`.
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
    log
        The requests' time span, number and bytes, and those that were left out, by reason. None
        for a table of counts.
    """

    path: Path | str
    rows: int
    skipped: Mapping[str, int]
    objects: int
    total_demand: float
    zipf_exponent: float | None
    link_names: tuple[str, ...]
    several_sizes: int
    unknown_sizes: int
    content_hash: str
    log: Mapping[str, Any] | None
    _text: str

    def __str__(self) -> str:
        return as_called(self._text)

    __repr__ = __str__


def report_on(setup: Setup, catalog: Catalog, input: Input, ranking: Ranking) -> IngestReport:
    """Describe a catalog and the tables that it came from."""
    skipped = Counter({why: input.tally.rows(why) for why in PASSED_OVER})
    for source in input.tally.sources:
        skipped.update(source.skipped)
    skipped = {why: rows for why, rows in skipped.items() if rows > 0}
    has_sizes = input.parts.given & {"size", "sent", "length"}
    unknown_sizes = ranking.counts.total - ranking.counts.with_size if has_sizes else 0
    facts = facts_of(setup, catalog, input, ranking, skipped)
    return IngestReport(
        path=catalog.path.text if isinstance(catalog.path, Url) else catalog.path,
        rows=input.tally.rows("counted"),
        skipped=skipped,
        objects=catalog.objects,
        total_demand=catalog.total_demand,
        zipf_exponent=ranking.zipf_exponent,
        link_names=catalog.link_names,
        several_sizes=ranking.counts.with_several_sizes,
        unknown_sizes=unknown_sizes,
        content_hash=catalog.content_hash,
        log=json.loads(catalog.log or "null"),
        _text="\n".join(f"{label:<15}{value}" for label, value in facts),
    )
