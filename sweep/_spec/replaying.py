"""What to replay, as users write it: the policies and the warm-up."""

import re
from collections.abc import Iterable
from datetime import timedelta
from decimal import Decimal
from difflib import get_close_matches
from typing import Any

from ... import solver
from ...storage._limits import POLICIES
from .axes import number

_SECONDS_IN = {"w": 604_800, "d": 86_400, "h": 3_600, "min": 60, "m": 60, "s": 1}
_DURATION = re.compile(rf"([\d.]+)\s*({'|'.join(_SECONDS_IN)})", re.IGNORECASE)


def policies(given: Any) -> tuple[str, ...]:
    """Read the policies' names, and put them in the order of the solver's table."""
    if given is None:
        return ()
    given = given.to_numpy().tolist() if hasattr(given, "to_numpy") else given
    items = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    names = [name.strip() for item in items for name in str(item).lower().split(",")]
    labels = {label for name in names for label in _labels(name)}
    if len(labels) > POLICIES.most:
        raise ValueError(f"{len(labels):,} policies are above the limit of {POLICIES.most}")

    def place(label: str) -> tuple[int, float]:
        name, _, parameter = label.partition(":")
        return list(solver.POLICIES).index(name), float(parameter or -1)

    return tuple(sorted(labels, key=place))


def _labels(text: str) -> list[str]:
    if text == "all":
        return list(solver.POLICIES)
    name, colon, parameter = text.partition(":")
    if (name := name.replace("-", "_")) not in solver.POLICIES:
        hint = "".join(
            f"did you mean {near}? " for near in get_close_matches(name, solver.POLICIES, 1)
        )
        raise ValueError(
            f"{text!r} is no policy: {hint}Give all, or any of {', '.join(solver.POLICIES)}"
        )
    if not colon:
        return [name]
    if not solver.POLICIES[name].parameter:
        raise ValueError(f"{name} takes no number, so write it without {':' + parameter!r}")
    return [f"{name}:{repr(float(number(parameter))).removesuffix('.0')}"]


def warm_up(given: Any) -> float | timedelta:
    """Read a share of the requests, or a duration."""
    if isinstance(given, timedelta):
        given = f"{given.total_seconds():f}s"
    text = str(given).strip()
    if duration := _DURATION.fullmatch(text):
        return timedelta(seconds=float(number(duration[1], 1e8) * _SECONDS_IN[duration[2].lower()]))
    try:
        share = number(text.removesuffix("%")) / Decimal(100 if text.endswith("%") else 1)
    except ValueError:
        share = Decimal(1)
    if float(share) >= 1:
        raise ValueError(
            f"{text!r} is neither a share of the requests below 1, such as 0.5, "
            "nor a duration, such as 30min, 6h or 1d"
        )
    return float(share)


def show_warm_up(value: float | timedelta) -> float | str:
    """Return what `warm_up` reads as this value."""
    if not isinstance(value, timedelta):
        return value
    seconds = value.total_seconds()
    unit = next((unit for unit in ("d", "h", "min") if seconds % _SECONDS_IN[unit] == 0), "s")
    return f"{seconds / _SECONDS_IN[unit]:f}".rstrip("0").rstrip(".") + unit
