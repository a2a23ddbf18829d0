"""External links and their prices or tariffs, as users write them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from ... import solver
from ...storage._catalog import folded
from ...storage._limits import LINKS, PRICE
from .axes import number
from .messages import unknown_key
from .notation import as_toml
from .tariffs import TARIFF_KEYS, as_keys, keys_of_text, tariff

DEFAULT_PROBABILITY = 0.5

_KEYS = ("name", "price", "probability", *TARIFF_KEYS)


@dataclass(frozen=True)
class Link:
    """A link whose price is `factor`, times gamma if it `follows_gamma`."""

    name: str
    factor: float
    follows_gamma: bool
    #: The probability that the link reaches an object. With `follows_availability`, this is a
    #: factor of the swept availability.
    probability: float
    follows_availability: bool = False
    #: With a tariff, `factor` is 0 until `Experiment.with_tariffs_priced` sets a price per GB.
    tariff: "solver.Tariff | None" = None

    def price(self, gamma: float) -> float:
        return _times(self.factor, gamma) if self.follows_gamma else self.factor

    def probability_at(self, availability: float) -> float:
        if self.follows_availability:
            return _times(self.probability, availability)
        return self.probability

    def record(self) -> str | dict[str, Any]:
        """Write the link for a cube's attributes, in a form that `links` reads back."""
        if self.tariff is None:
            return str(self)
        probability = self._probability_text if self.follows_availability else self.probability
        return {"name": self.name, **as_keys(self.tariff), "probability": probability}

    @property
    def has_default_probability(self) -> bool:
        return self.probability == DEFAULT_PROBABILITY and not self.follows_availability

    def __str__(self) -> str:
        if self.tariff:
            price = as_toml(as_keys(self.tariff))
        elif self.follows_gamma:
            price = _as_multiple(self.factor, "gamma")
        else:
            price = repr(self.factor).removesuffix(".0")
        if self.has_default_probability:
            return f"{self.name}={price}"
        return f"{self.name}={price}@{self._probability_text}"

    @property
    def _probability_text(self) -> str:
        if self.follows_availability:
            return _as_multiple(self.probability, "availability")
        return repr(self.probability)


def _times(factor: float, value: float) -> float:
    """Multiply as decimals, so that 0.1*gamma at gamma = 3 ties with a price of 0.3."""
    return float(Decimal(repr(factor)) * Decimal(repr(value)))


def _as_multiple(factor: float, axis: str) -> str:
    return axis if factor == 1 else f"{repr(factor).removesuffix('.0')}*{axis}"


def _multiple_of(axis: str, given: Any, most: float = PRICE.most) -> tuple[float, bool]:
    """Read `NUMBER`, `AXIS` or `NUMBER*AXIS`. Return the number, and whether the axis is named."""
    pattern = rf"(?:(?P<factor>[^*]+)\*)?\s*{axis}"
    if multiple := re.fullmatch(pattern, str(given).strip(), re.IGNORECASE):
        return float(number(multiple["factor"] or 1, most)), True
    return float(number(given, most)), False


def links(given: Any) -> tuple[Link, ...]:
    """Read a list of `NAME=PRICE[@PROBABILITY]` or of tables, or a table by name."""
    if isinstance(given, Mapping):
        given = [
            {"name": name, **(value if isinstance(value, Mapping) else {"price": value})}
            for name, value in given.items()
        ]
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    parsed = tuple(_link(item) for item in listed)
    if not parsed:
        raise ValueError("at least one link is needed")
    if len(parsed) > LINKS.most:
        raise ValueError(f"{len(parsed)} links are above the limit of {LINKS.most}")
    names = [folded(link.name) for link in parsed]
    for index, link in enumerate(parsed):
        if names[index] in names[:index]:
            raise ValueError(f"the link {link.name!r} is repeated")
    return parsed


def _link(item: Any) -> Link:
    if isinstance(item, Link):
        return item
    if isinstance(item, str) and "=" in item:
        name, _, price = item.rpartition("=")
        item = {"name": name, "price": price}
    if not isinstance(item, Mapping):
        raise ValueError(f"{item!r} is not a link: write NAME=PRICE or NAME=PRICE@PROBABILITY")
    keys = {str(key).lower().replace("-", "_"): value for key, value in item.items()}
    name = keys.get("name")
    if not isinstance(name, str) or not name.strip() or not name.isprintable() or "|" in name:
        raise ValueError(f"a link needs a name of printable text without '|', not {name!r}")
    if unknown := [key for key in keys if key not in _KEYS]:
        raise ValueError(f"the link {name!r} has an {unknown_key(unknown[0], _KEYS)}")
    tariff_keys = {key: value for key, value in keys.items() if key in TARIFF_KEYS}
    if "price" in keys and tariff_keys:
        raise ValueError(
            f"the link {name!r} has both a price and a tariff ({next(iter(tariff_keys))}): "
            "in a tariff, the price of a GB is per_gb"
        )
    if "price" not in keys and not tariff_keys:
        raise ValueError(f"the link {name!r} has no price")

    price, probability = keys.get("price"), keys.get("probability", DEFAULT_PROBABILITY)
    if isinstance(price, str) and "@" in price and "probability" not in keys:
        price, _, probability = price.partition("@")
    try:
        reach = _multiple_of("availability", probability, most=1)
    except ValueError:
        raise ValueError(
            f"the probability of {name!r} must be 0 to 1, not {probability}. "
            "It may also be availability, or NUMBER*availability"
        ) from None
    if tariff_keys or (isinstance(price, str) and "/" in price):
        try:
            its_tariff = tariff(tariff_keys or keys_of_text(str(price)))
        except ValueError as error:
            raise ValueError(f"the tariff of {name!r}: {error}") from None
        return Link(name.strip(), 0.0, False, *reach, its_tariff)
    try:
        return Link(name.strip(), *_multiple_of("gamma", price), *reach)
    except ValueError as error:
        forms = "a price is a number of 0 or more, gamma, NUMBER*gamma, or NUMBER/Mbps"
        raise ValueError(f"the price of {name!r}: {error} ({forms})") from None
