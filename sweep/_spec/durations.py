"""The warm-up and the time to live, as users write them."""

import re
from datetime import timedelta
from decimal import Decimal
from typing import Any

from .axes import number

_SECONDS_IN = {"w": 604_800, "d": 86_400, "h": 3_600, "min": 60, "m": 60, "s": 1}
_DURATION = re.compile(rf"([\d.]+)\s*({'|'.join(_SECONDS_IN)})", re.IGNORECASE)
_EXAMPLES = "such as 30min, 6h or 1d"


def warm_up(given: Any) -> float | timedelta:
    """Read a share of the requests, or a duration."""
    if (duration := _duration(given)) is not None:
        return duration
    text = str(given).strip()
    try:
        share = number(text.removesuffix("%")) / Decimal(100 if text.endswith("%") else 1)
    except ValueError:
        share = Decimal(1)
    if float(share) >= 1:
        raise ValueError(
            f"{text!r} is neither a share of the requests below 1, such as 0.5, "
            f"nor a duration, {_EXAMPLES}"
        )
    return float(share)


def ttl(given: Any) -> timedelta | None:
    """Read the age at which a copy expires. None means never."""
    if given is None:
        return None
    if (duration := _duration(given)) is None:
        raise ValueError(f"{str(given)!r} is no duration: give it with its unit, {_EXAMPLES}")
    if not duration:
        raise ValueError("with 0, no request would hit. For copies that never expire, leave it out")
    return duration


def as_written(value: float | timedelta | None) -> float | str | None:
    """Write a warm-up or a time to live as a user would, such as 0.5 or "6h"."""
    if not isinstance(value, timedelta):
        return value
    seconds = value.total_seconds()
    unit = next((unit for unit in ("d", "h", "min") if seconds % _SECONDS_IN[unit] == 0), "s")
    return f"{seconds / _SECONDS_IN[unit]:f}".rstrip("0").rstrip(".") + unit


def _duration(given: Any) -> timedelta | None:
    """Read a number with a unit of time, or a `timedelta`. Return None for anything else."""
    text = f"{given.total_seconds():f}s" if isinstance(given, timedelta) else str(given).strip()
    if not (found := _DURATION.fullmatch(text)):
        return None
    amount, unit = found.groups()
    if unit == "M":
        raise ValueError(
            f"in {text!r}, M could mean million, minutes or months. Write {amount}min for minutes, "
            "and days for months. A number of requests cannot be given"
        )
    return timedelta(seconds=float(number(amount, 1e8) * _SECONDS_IN[unit.lower()]))
