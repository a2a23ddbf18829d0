"""The first screen: what a cube says, and what that rests on."""

import shlex
import textwrap
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import xarray as xr

from ...storage._cube import read_cube
from .._spec import show_value
from .basis import (
    Note,
    caveats,
    demand_notes,
    link_note,
    price_note,
    price_unit,
    prices,
    selection_notes,
    storage_note,
)
from .bills import Bills
from .featuring import Reader, featured_bills
from .findings import cheapest_budget, finding, highlights
from .labels import WORDS, is_measured, listed, show_amount, show_cache
from .rows import TextColumn, TextTable, shown
from .statistics import summarize
from .tabulation import brief

#: All that `answer` needs of the cells that it does not show.
_OVERVIEW = ("cost_saving", "gap")
#: The variables behind the cells that are shown.
_SHOWN = (
    *("cost", "cost_no_cache", "cost_saving", "hit_ratio_loss", "cache_size"),
    *("replay_cost", "replay_cost_no_cache", "replay_cost_floor"),
)
#: And those from which the total of measured demand is worked out.
_VOLUME = ("traffic", "hit_ratio", "byte_hit_ratio")
_WIDTH = 100


@dataclass(frozen=True)
class Answer:
    """A few sentences, the tables behind them, and notes on what they rest on."""

    findings: list[str]
    notes: list[Note]
    tables: list[TextTable] = field(default_factory=list)
    #: The links' prices and caches, for measured demand.
    links: TextTable | None = None

    def text(self, *, with_tables: bool) -> str:
        """Lay it out for a terminal."""
        indent = max((len(note.topic) for note in self.notes), default=0) + 2
        notes = [_wrapped(note.text, note.topic.ljust(indent)) for note in self.notes]
        tables = map(str, self.tables if with_tables else [])
        return "\n\n".join(["\n".join(map(_wrapped, self.findings)), *tables, "\n".join(notes)])


def answer(
    cube: xr.Dataset, storage_price: float | None = None, read: Reader | None = None
) -> Answer:
    """Find a cube's answer. If `read` supplies the cells to show, `cube` needs few variables."""
    if not cube["done"].any():
        return Answer(["No cell is finished yet."], list(caveats(cube)))
    selection = list(selection_notes(cube))
    found = (_measured if is_measured(cube) else _zipf)(cube, storage_price, read or cube.isel)
    return replace(found, notes=[*found.notes, *selection, *caveats(cube)])


def closing_words(path: Path) -> str:
    """Say in short what the cube at `path` holds. Little of a large cube is read for it."""
    cube = read_cube(path, _OVERVIEW.__contains__)
    wanted = _SHOWN + _VOLUME * is_measured(cube)
    found = answer(cube, read=partial(read_cube, path, wanted.__contains__))
    quoted = shlex.quote(str(path))
    return (
        f"{found.text(with_tables=True)}\n"
        f"The cube is in {path}. For more: cachesweep report {quoted} --out report.html"
    )


def _measured(cube: xr.Dataset, storage_price: float | None, read: Reader) -> Answer:
    case, bills = featured_bills(cube, storage_price, read)
    findings, tables = [bills.headline()], [bills.table()] if bills.no_cache else []
    if storage_price is not None and bills.no_cache:
        findings.append(bills.verdict())
    notes = _notes(cube, case, storage_price, is_replayed=bills.is_replayed)
    if any((shares > 1 + 1e-9).any() for shares in bills.shares.values()):
        text = "A cache can raise the bill: to store an object, it fetches all of it for one range."
        notes.insert(0, Note("Ranges", text, warns=True))
    return Answer(findings, notes, tables, _links(bills))


def _zipf(cube: xr.Dataset, storage_price: float | None, read: Reader) -> Answer:
    savings = summarize(cube[["cost_saving", "done"]])
    few = summarize(case := read(highlights(savings)))
    findings, tables = [finding(few)], [brief(few, savings["seeds"].size)]
    if storage_price is not None:
        costs = summarize(cube[["cost", "done"]], storage_price=storage_price)
        findings.append(cheapest_budget(costs, detail=" That is with MIN-COST's traffic cost."))
    if "replay_done" in cube:
        replayed, bills = featured_bills(cube, storage_price, read)
        if bills.is_replayed and bills.no_cache:
            where = listed(
                f"the {WORDS[axis]} {show_value(cube, axis, replayed[axis].item())}"
                for axis in ("gamma", "alpha")
                if axis in cube.dims
            )
            verdict = "" if storage_price is None else f" {bills.verdict()}"
            findings.append(f"The replay is shown for {where}. {bills.headline()}{verdict}")
            tables.append(bills.table())
    notes = _notes(cube, case, storage_price, is_replayed=len(tables) > 1)
    return Answer(findings, notes, tables)


def _notes(
    cube: xr.Dataset, case: xr.Dataset, storage_price: float | None, *, is_replayed: bool
) -> list[Note]:
    notes = [
        *demand_notes(case, is_replayed=is_replayed),
        link_note(case, "replay_" * is_replayed + "cost_no_cache"),
        price_note(cube, case),
    ]
    if storage_price is not None or is_measured(cube):
        notes.append(storage_note(cube, storage_price, is_replayed=is_replayed))
    return notes


def _links(bills: Bills) -> TextTable:
    """Tabulate each link's price, its part of the cache, and the rate that it is billed on."""
    at = bills.featured
    means, price_of = bills.means.isel(c_tot=at), prices(bills.means)
    names, plan = means["link"].values.tolist(), means.sel(objective="min_cost")
    columns: list[TextColumn] = [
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
        best, uncached = bills.best[at], means["replay_rate_95_no_cache"]
        show = partial(show_amount, beside=float(uncached.max()))
        columns += [
            (f"billed Mbit/s {how}", shown(show, rates.values))
            for how, rates in (
                ("without a cache", uncached),
                (f"with {best}", means["replay_rate_95"].sel(policy=best)),
            )
        ]
    title = f"The links, with a cache of {bills.budget(at)}"
    if (plan["cache_share"].values[[price_of[name] == 0 for name in names]] > 0.005).any():
        title += ". Free links get only the room that is left over"
    return TextTable(title, columns)


def _wrapped(text: str, start: str = "") -> str:
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent=start,
        subsequent_indent=" " * len(start),
        break_long_words=False,
        break_on_hyphens=False,
    )
