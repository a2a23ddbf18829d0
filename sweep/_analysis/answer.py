"""The first screen: what a cube says, and what that rests on."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from .._spec import show_value
from .basis import (
    Note,
    caveats,
    demand_notes,
    link_note,
    price_note,
    price_unit,
    prices,
    storage_note,
)
from .bills import MOST_BUDGETS, Bills
from .findings import best_cell, cheapest_budget, finding, highlights
from .labels import WORDS, Positions, is_measured, listed, show_cache, spread
from .rows import Column, Table, shown
from .statistics import summarize
from .tabulation import brief

#: All that `answer` needs of the cells that it does not show.
OVERVIEW = ("cost_saving", "gap")
_WIDTH = 100

Reader = Callable[[Positions], xr.Dataset]


@dataclass(frozen=True)
class Answer:
    """A few sentences, the tables behind them, and notes on what they rest on."""

    findings: list[str]
    notes: list[Note]
    tables: list[Table] = field(default_factory=list)
    #: The links' prices and caches, for measured demand.
    links: Table | None = None

    def text(self, *, with_tables: bool) -> str:
        """Lay it out for a terminal."""
        indent = max((len(note.topic) for note in self.notes), default=0) + 2
        notes = [_wrapped(note.text, note.topic.ljust(indent)) for note in self.notes]
        tables = map(str, self.tables if with_tables else [])
        return "\n\n".join(["\n".join(map(_wrapped, self.findings)), *tables, "\n".join(notes)])


def answer(
    cube: xr.Dataset, storage_price: float | None = None, read: Reader | None = None
) -> Answer:
    """Find a cube's answer. If `read` supplies the cells to show, `cube` needs only `OVERVIEW`."""
    if not cube["done"].any():
        return Answer(["No cell is finished yet."], list(caveats(cube)))
    return (_measured if is_measured(cube) else _zipf)(cube, storage_price, read or cube.isel)


def featured_scenario(cube: xr.Dataset) -> Positions:
    """Choose the one gamma and alpha that bills are shown for.

    With Zipf demand those are the finding's. A measured bill is shown for the middle gamma, as
    the one with the largest saving would flatter it.
    """
    if not is_measured(cube):
        best = best_cell(summarize(cube[["cost_saving", "done"]]))
        return {axis: [at] for axis, at in best.items() if axis != "c_tot"}
    if "gamma" not in cube.dims:
        return {}
    done = cube["replay_done" if "replay_done" in cube and cube["replay_done"].any() else "done"]
    begun = np.flatnonzero(done.any([axis for axis in done.dims if axis != "gamma"]))
    return {"gamma": begun[spread(len(begun), 1)].tolist()}


def _measured(cube: xr.Dataset, storage_price: float | None, read: Reader) -> Answer:
    case, bills = _bills(cube, storage_price, read)
    findings, tables = [bills.headline()], [bills.table()] if bills.no_cache else []
    if storage_price is not None and bills.no_cache:
        findings.append(bills.verdict())
    notes = _notes(cube, case, bills, storage_price)
    return Answer(findings, notes, tables, _links(bills))


def _zipf(cube: xr.Dataset, storage_price: float | None, read: Reader) -> Answer:
    savings = summarize(cube[["cost_saving", "done"]])
    few = summarize(read(highlights(savings)))
    findings, tables = [finding(few)], [brief(few, savings["seeds"].size)]
    if storage_price is not None:
        costs = summarize(cube[["cost", "done"]], storage_price=storage_price)
        findings.append(cheapest_budget(costs))
    case, bills = _bills(cube, storage_price, read)
    if bills.is_replayed and bills.no_cache:
        where = listed(
            f"the {WORDS[axis]} {show_value(case, axis, case[axis].item())}"
            for axis in ("gamma", "alpha")
            if axis in case.dims
        )
        verdict = "" if storage_price is None else f" {bills.verdict()}"
        findings.append(f"The replay is shown for {where}. {bills.headline()}{verdict}")
        tables.append(bills.table())
    return Answer(findings, _notes(cube, case, bills, storage_price), tables)


def _bills(cube: xr.Dataset, storage_price: float | None, read: Reader) -> tuple[xr.Dataset, Bills]:
    """Read the featured scenario: at all budgets if the cheapest is sought, and else at a few."""
    scenario, count = featured_scenario(cube), cube.sizes["c_tot"]
    budgets = spread(count, MOST_BUDGETS if storage_price is None else count)
    case = read(scenario | {"c_tot": budgets})
    summary = summarize(case, storage_price=storage_price)
    return case, Bills(summary.sel(statistic="mean").squeeze(list(scenario)))


def _notes(
    cube: xr.Dataset, case: xr.Dataset, bills: Bills, storage_price: float | None
) -> list[Note]:
    notes = [
        *demand_notes(case, is_replayed=bills.is_replayed),
        link_note(case, f"{bills.prefix}cost_no_cache"),
        price_note(cube, case),
    ]
    if storage_price is not None:
        notes.append(storage_note(cube, storage_price, is_replayed=bills.is_replayed))
    return [*notes, *caveats(cube)]


def _links(bills: Bills) -> Table:
    """Tabulate each link's price, its part of the cache, and the rate that it is billed on."""
    at = bills.featured
    means, price_of = bills.means.isel(c_tot=at), prices(bills.means)
    names, plan = means["link"].values.tolist(), means.sel(objective="min_cost")
    columns: list[Column] = [
        ("link", names),
        (f"price {price_unit(means)}", [f"{price_of[name]:g}" for name in names]),
        (
            "MIN-COST's cache, in hindsight",
            shown(
                lambda size, share: f"{show_cache(means, size)} ({share:.0%})",
                plan["cache_size"].values,
                plan["cache_share"].values,
            ),
        ),
    ]
    if bills.is_replayed and "replay_rate_95" in means:
        best = bills.best[at]
        columns += [
            (f"billed Mbit/s {how}", shown("{:,.2f}".format, rates.values))
            for how, rates in (
                ("without a cache", means["replay_rate_95_no_cache"]),
                (f"with {best}", means["replay_rate_95"].sel(policy=best)),
            )
        ]
    return Table(f"The links, with a cache of {bills.budget(at)}", columns)


def _wrapped(text: str, start: str = "") -> str:
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent=start,
        subsequent_indent=" " * len(start),
        break_long_words=False,
        break_on_hyphens=False,
    )
