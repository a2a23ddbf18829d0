"""A link's tariff as users write it: the keys of a table, or a text such as `0.25/Mbps`."""

import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from ... import solver
from .axes import BYTES_IN, number


class _Quantity(NamedTuple):
    """Something that a tariff counts."""

    #: What a bare number means, and an example with a unit.
    described: str
    #: The units that it may be given in, in lower case, each as a multiple of the bare one.
    units: Mapping[str, Decimal]


_RATE = _Quantity(
    "a rate in Mbit/s, or with a unit as in 2Gbps",
    {
        prefix + unit: Decimal(1000) ** power
        for power, prefix in enumerate("kmgt", start=-1)
        for unit in ("bps", "bit/s", "bit")
    },
)
_VOLUME = _Quantity(
    "a volume in GB, or with a unit as in 10TB",
    {unit: Decimal(size) / 10**9 for unit, size in BYTES_IN.items()},
)
_REQUESTS = _Quantity("a number of millions of requests, without a unit", {})
_MONEY = _Quantity("an amount of money, without a unit", {})

#: The keys that hold prices, each with what its tiers count.
_PRICES = {"per_mbps": _RATE, "per_gb": _VOLUME, "per_million_requests": _REQUESTS}
#: The keys that hold one amount, each with its quantity and the price key that it needs.
_AMOUNTS = {
    "monthly": (_MONEY, None),
    "commit_mbps": (_RATE, "per_mbps"),
    "other_mbps": (_RATE, "per_mbps"),
    "other_gb": (_VOLUME, "per_gb"),
}
TARIFF_KEYS = (*_AMOUNTS, *_PRICES)

#: A unit cannot start with "e", which belongs to a number such as 1e3.
_WITH_UNIT = re.compile(r"(?P<number>.*?[\d.])\s*(?P<unit>[a-df-z/].*)", re.IGNORECASE)


def tariff(keys: Mapping[str, Any]) -> "solver.Tariff":
    """Read a tariff's keys. An error starts with the key that is at fault."""
    fields: dict[str, Any] = {}
    for key, value in keys.items():
        try:
            if key in _PRICES:
                fields[key] = _tiers(value, _PRICES[key])
                continue
            quantity, price_key = _AMOUNTS[key]
            fields[key] = _amount(value, quantity)
            if fields[key] and price_key and price_key not in keys:
                raise ValueError(f"it changes no bill without {price_key}: add that price")
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None
    return solver.Tariff(**fields)


def keys_of_text(text: str) -> dict[str, Any]:
    """Return the keys that a text such as `0.25/Mbps` stands for."""
    price, _, unit = (part.strip() for part in text.partition("/"))
    unit = re.sub(r"\s*/\s*month$", "", unit, flags=re.IGNORECASE)
    if unit.lower() == "month":
        return {"monthly": price}
    for key, quantity in _PRICES.items():
        if multiple := _multiple(unit, quantity):
            return {key: number(price) / multiple}
    raise ValueError(f"{unit!r} is no unit of a price: write it as in 0.25/Mbps or 0.05/GB")


def as_keys(its_tariff: "solver.Tariff") -> dict[str, Any]:
    """Write a tariff as the keys of a table. This is the inverse of `tariff`."""
    keys = {key: value for key, value in vars(its_tariff).items() if value} or {"monthly": 0.0}
    for key in keys.keys() & _PRICES.keys():
        tiers = {repr(start).removesuffix(".0"): price for start, price in keys[key]}
        keys[key] = tiers if len(tiers) > 1 else tiers["0"]
    return keys


def _tiers(given: Any, quantity: _Quantity) -> tuple[tuple[float, float], ...]:
    """Read one price, or a table of prices by each tier's start, as ascending (start, price)."""
    if not isinstance(given, Mapping):
        return ((0.0, _amount(given, _MONEY)),)
    tiers = sorted((_amount(start, quantity), _amount(p, _MONEY)) for start, p in _entries(given))
    if not tiers or tiers[0][0] != 0:
        raise ValueError("its tiers must start at 0, as in { 0 = 0.09, 5000 = 0.07 }")
    if len({start for start, _ in tiers}) < len(tiers):
        raise ValueError("two of its tiers start at the same amount")
    return tuple(tiers)


def _entries(tiers: Mapping[Any, Any]) -> Iterator[tuple[Any, Any]]:
    """Yield each tier's start and price.

    TOML reads a key such as 1.5TB as the key "5TB" in a table called "1". That is undone here.
    """
    for start, price in tiers.items():
        if isinstance(price, Mapping):
            yield from ((f"{start}.{decimals}", inner) for decimals, inner in price.items())
        else:
            yield start, price


def _amount(given: Any, quantity: _Quantity) -> float:
    if not (isinstance(given, str) and (found := _WITH_UNIT.fullmatch(given.strip()))):
        return float(number(given))
    if not (multiple := _multiple(found["unit"], quantity)):
        raise ValueError(
            f"{given!r} has a unit that does not belong here. Give {quantity.described}"
        )
    return float(number(found["number"]) * multiple)


def _multiple(unit: str, quantity: _Quantity) -> Decimal | None:
    """Return a unit as a multiple of the quantity's bare unit, or None if it is not allowed."""
    if unit.endswith("Bps"):  # Some people mean bytes a second by it, and others bits.
        return None
    return quantity.units.get(unit.lower())
