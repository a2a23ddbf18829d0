"""What the numbers rest on, and what they must not be taken for."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import xarray as xr

from ...storage import InputError
from ...storage._cube import AXES, finished
from .._engine import Provenance
from .._spec import PLURALS, Spec, is_sized, show_bytes, show_value
from .labels import counted, is_measured, listed, show_amount, show_gap
from .periods import Period, counted_share, facts

_MOST_PRICES = 6
_FEW_REQUESTS = 1000
#: A warm-up of fewer requests than this for each object of the budget leaves a cache unsettled.
_REQUESTS_TO_SETTLE = 10
#: The billed rates need this many requests in an average 5-minute interval, and a whole day.
_REQUESTS_AN_INTERVAL, _INTERVAL_SECONDS, _DAY_SECONDS = 20, 300, 86_400
_PARTS = {"done": "cells", "frontier_done": "designs for hit values", "replay_done": "replays"}


class Note(NamedTuple):
    """One fact behind the numbers."""

    topic: str
    text: str
    #: Whether a reader who missed it would take the numbers for more than they are.
    warns: bool = False


def caveats(cube: xr.Dataset) -> Iterator[Note]:
    """Say where a cube is unfinished or not exact."""
    parts = [
        f"{int(cube[mark].sum()):,} of {cube[mark].size:,} {noun}"
        for mark, noun in _PARTS.items()
        if mark in cube and not cube[mark].all()
    ]
    if parts:
        text = f"{listed(parts)} are done, and only finished seeds are used."
        yield Note("Unfinished", text, warns=True)
    if "gap" in cube and cube["done"].any():
        median, largest = float(cube["gap"].median()), float(cube["gap"].max())
        text = (
            "With sizes, MIN-COST and MAX-HIT come with a proven gap to the optimum. It is "
            f"{show_gap(median)} in the median, and {show_gap(largest)} at most."
        )
        yield Note("Gap", text, warns=largest > 0.01)


def has_all_links(cube: xr.Dataset) -> bool:
    swept = len(Provenance.of(cube).keys["links"]) if "spec" in cube.attrs else 1
    return cube.sizes.get("link", 0) >= swept


def selection_notes(cube: xr.Dataset) -> Iterator[Note]:
    """Say where `cube` is only a part of its sweep, as "best" and "cheapest" then are too."""
    keys, parts = Provenance.of(cube).keys, []
    if not has_all_links(cube):
        raise InputError("a bill is for all links: select along the other axes only")
    for axis, plural in PLURALS.items():
        swept = keys.get("seeds" if axis == "seed" else axis, ())
        if swept and axis in AXES and axis not in cube.coords:
            raise InputError(
                f"this Dataset does not say which {axis} it is for: keep the coordinate"
            )
        if axis in cube.coords and cube[axis].size < len(swept):
            parts.append(f"{cube[axis].size:,} of {len(swept):,} {plural}")
    if parts:
        yield Note("Selection", f"This is for only {listed(parts)}.")


def demand_notes(case: xr.Dataset, *, is_replayed: bool) -> Iterator[Note]:
    """Say which requests the costs are for, and whether the cache knew them beforehand."""
    objects, log = counted(case.attrs["objects"], "object"), facts(case, "log")
    if not is_measured(case):
        yield Note("Demand", f"Zipf, over {objects}. Costs are per request.")
    elif log:
        period = Period.of(log)
        when = f"in {period}" if period else "without clock times"
        yield Note("Traffic", f"{_volume(log)} for {objects}, {when}.")
    else:
        yield Note("Traffic", f"{_demand(case)} for {objects}. The cube does not know the period.")
    if log.get("left_out"):
        yield _left_out(log)
    if is_replayed:
        yield Note("Replay", _replay(case))
        yield from _short_replay(case)
        yield from _doubtful_rates(case)
    elif is_measured(case):
        text = (
            "The saving is hindsight: the plan knew all requests beforehand, and pays for no first "
            "fetch. To see what a real cache saves, replay "
            f"{'the log' if log else 'a log or a trace'} with --policy all."
        )
        yield Note("Hindsight", text, warns=True)


def link_note(case: xr.Dataset, bill: str) -> Note:
    """Say whether the links were drawn, and how much the draw moves the variable `bill`."""
    if len(Provenance.of(case).spec.links) == 1:
        return Note("Links", "One link reaches every object.")
    if "seed" not in case.coords:
        source = "link map" if facts(case, "log").get("link_map") else "catalog"
        return Note("Links", f"Given by the {source}, for each object.")
    draws = int(finished(case, bill).sum("seed").max()) if "seed" in case.dims else 1
    text = "Which links reach an object was drawn at random"
    text += f", {draws:,} times (seeds). Results are means" if draws > 1 else ", once"
    if not is_measured(case):
        return Note("Links", f"{text}.")
    if draws > 1:
        least, most = float(case[bill].min()), float(case[bill].max())
        text += (
            f": without a cache, one draw costs {show_amount(least, most)} "
            f"and another {show_amount(most, most)}"
        )
    return Note("Links", f"{text}. --link-map or a links column gives the real ones.", warns=True)


def prices(case: xr.Dataset) -> dict[str, float]:
    """Return the links' prices at the one gamma of `case`."""
    gamma = case["gamma"].item() if "gamma" in case.coords else 1
    return {link.name: link.price(gamma) for link in Provenance.of(case).spec.links}


def price_unit(cube: xr.Dataset) -> str:
    return "per GB" if is_sized(cube) else "per fetch"


def price_note(cube: xr.Dataset, case: xr.Dataset) -> Note:
    """State the prices of `case`, and that they are one choice of many, or nobody's."""
    links = Provenance.of(cube).spec.links
    if is_measured(cube):
        each = [f"{name}={price:g}" for name, price in prices(case).items()]
    else:
        each = list(map(str, links))
    if len(each) > _MOST_PRICES:
        each[_MOST_PRICES - 1 :] = [f"{len(each) - _MOST_PRICES + 1} more"]
    text = f"{listed(each)}, {price_unit(cube)}."
    if not is_measured(cube):
        return Note("Prices", text)
    is_one_of_many = cube.sizes.get("gamma", 1) > 1
    if is_one_of_many:
        first, at, last = (
            show_value(cube, "gamma", gamma)
            for gamma in (cube["gamma"].values[0], case["gamma"].item(), cube["gamma"].values[-1])
        )
        text += (
            f" That is for a price ratio (gamma) of {at}. The sweep has {first} to {last}: "
            "choose with --gamma in summary or report."
        )
    if is_default := links == Spec().links:
        text += " These are default prices, not a real bill's: give yours with --link NAME=PRICE."
    else:
        text += " Bills are in the same currency."
    return Note("Prices", text, warns=is_default or is_one_of_many)


def storage_note(cube: xr.Dataset, price: float | None, *, is_replayed: bool) -> Note:
    """State the price of storage, and for how long it is charged."""
    if price is None:
        text = "Not counted, so the largest saving need not pay for its cache. Give --storage-price"
        return Note("Storage", f"{text} to summary or report.")
    text = f"{price:g} per {'GB' if is_sized(cube) else 'object'}"
    if not is_measured(cube):
        return Note("Storage", f"{text} and request.")
    period = Period.of(facts(cube, "log"))
    text += f" for the log's {period.length}." if period else " for the period of all requests."
    share, measure = counted_share(cube) if is_replayed else (1, "")
    if share < 1:
        text += f" The bills cover {share:.1%} of the {measure}, so that share is charged."
    return Note("Storage", text)


def _volume(part: dict[str, Any]) -> str:
    size = "" if part.get("bytes") is None else f" ({show_bytes(part['bytes'])})"
    return counted(part["requests"], "request") + size


def _left_out(log: dict[str, Any]) -> Note:
    """Count what is not cacheable. Its bytes are on the real bill, so many of them warn."""
    parts = log["left_out"]
    sizes = [part["bytes"] for part in parts.values()]
    size = None if None in sizes else sum(sizes)
    total = {"requests": sum(part["requests"] for part in parts.values()), "bytes": size}
    reasons = "; ".join(f"{why}: {part['requests']:,}" for why, part in parts.items())
    measure = "bytes" if size is not None and log["bytes"] else "requests"
    share = total[measure] / (total[measure] + log[measure])
    text = f"Not cacheable, and in no bill here: {_volume(total)}, {share:.1%} of all {measure}"
    return Note("Left out", f"{text} ({reasons}).", warns=share > 0.05)


def _demand(case: xr.Dataset) -> str:
    """Work out all demand from the part that misses. A cube of counts does not record it."""
    design = case.sel(objective="max_hit")
    missed = 1 - design["byte_hit_ratio" if is_sized(case) else "hit_ratio"]
    total = (design["traffic"].sum("link") / missed.where(missed > 1e-3)).max()
    if total.isnull():
        return "Demand"
    return show_bytes(float(total)) if is_sized(case) else counted(round(float(total)), "request")


def _replay(case: xr.Dataset) -> str:
    replay = facts(case, "replay")
    warm_up, period = replay["warm_up_requests"], Period.of(replay)
    if warm_up:
        text = (
            f"The first {counted(warm_up, 'request')} only fill the cache. The bills are for the "
            f"other {replay['requests'] - warm_up:,}" + (f": {period}." if period else ".")
        )
    else:
        text = "Every request is billed, from an empty cache."
    return text + " No policy sees them beforehand. Nothing expires or is purged."


def _short_replay(case: xr.Dataset) -> Iterator[Note]:
    replay, budget = facts(case, "replay"), case["c_tot"].max().item()
    billed, warm_up = replay["requests"] - replay["warm_up_requests"], replay["warm_up_requests"]
    remedy = "Replay a longer log" if is_measured(case) else "Raise --trace-length"
    if billed < _FEW_REQUESTS:
        text = f"With only {counted(billed, 'request')} billed, chance decides much. {remedy}"
        yield Note("Too short", f"{text}{', or shorten --warm-up' * bool(warm_up)}.", warns=True)
    elif not is_measured(case) and 0 < warm_up < _REQUESTS_TO_SETTLE * budget:
        text = f"A cache of {counted(budget, 'object')} has not settled when the warm-up ends."
        yield Note("Too short", f"{text} {remedy}.", warns=True)


def _doubtful_rates(case: xr.Dataset) -> Iterator[Note]:
    replay = facts(case, "replay")
    if "replay_rate_95" not in case or not (period := Period.of(replay)):
        return
    intervals = period.seconds // _INTERVAL_SECONDS + 1
    each = (replay["requests"] - replay["warm_up_requests"]) / intervals
    if period.seconds + _INTERVAL_SECONDS < _DAY_SECONDS:
        text = f"The billed rates cover only {period.length}, and may miss the daily peak."
        yield Note("Rates", text, warns=True)
    elif each < _REQUESTS_AN_INTERVAL:
        text = (
            f"With {each:.2g} requests in an average 5 minutes, single ones decide the billed "
            "rates. If the log is only a sample, they are not those of your links."
        )
        yield Note("Rates", text, warns=True)
