"""A specification together with its catalog: which axes apply, and what the solver is given."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ... import solver
from ...storage import InputError
from ...storage._catalog import Catalog, Shards, folded
from ...storage._cube import OBJECTIVES, Layout, Region
from ...storage._limits import CELLS, CUBE_BYTES
from .._spec import DEFAULT_PROBABILITY, Bytes, Spec, chosen_options, show_bytes
from .catalogs import stored_catalog

#: The field of the specification that each axis comes from.
FIELD_OF = {"gamma": "gamma", "alpha": "alpha", "c_tot": "c_tot", "seed": "seeds"}


@dataclass(frozen=True)
class Experiment:
    """A sweep that can be run. `catalog` is None for Zipf demand."""

    spec: Spec
    catalog: Catalog | None

    def __post_init__(self) -> None:
        if self.sized and (self.catalog is None or self.catalog.largest_size is None):
            raise InputError(
                "budgets in bytes need a --catalog with the objects' sizes: "
                "a column called size, or one named with --size-column"
            )
        priced = {folded(link.name) for link in self.spec.links}
        for name in self.catalog.link_names if self.catalog else ():
            if folded(name) not in priced:
                raise InputError(
                    f"the catalog's link {name!r} has no price: give each link as --link NAME=PRICE"
                )
        if (cells := math.prod(self.layout.shape)) > CELLS.most:
            raise InputError(f"{cells:,} cells are above the limit of {CELLS.most:,} for a cube")
        # Flipped ranks are nearly all 0, and take next to no room on disk.
        dense = [name for name in self.layout.variables if not name.endswith("flipped_rank")]
        if self.layout.nbytes(dense) > CUBE_BYTES.most:
            size, limit = show_bytes(self.layout.nbytes(dense)), show_bytes(CUBE_BYTES.most)
            raise InputError(f"the cube would hold {size}, which is above the limit of {limit}")

    @property
    def sized(self) -> bool:
        return isinstance(self.spec.c_tot[0], Bytes)

    @property
    def objects(self) -> int:
        """The number of objects with any demand."""
        return self.catalog.requested if self.catalog else self.spec.objects

    @cached_property
    def inapplicable(self) -> dict[str, str]:
        """The fields that mean nothing here, each with the reason."""
        reasons = {}
        if not any(link.follows_gamma for link in self.spec.links):
            reasons["gamma"] = "no price uses it"
        if self.catalog:
            reasons["alpha"] = reasons["objects"] = "the catalog gives the demand"
            if self.catalog.link_names:
                reasons["seeds"] = "the catalog gives each object's links"
        if not self.catalog or stored_catalog(self.spec):
            reasons["table"] = "no table is read"
        return reasons

    def notes(self) -> Iterator[str]:
        """Name what was given and is not used, or is likely to be misunderstood."""
        given = self.spec.model_fields_set - (
            set() if chosen_options(self.spec.table) else {"table"}
        )
        for field, reason in self.inapplicable.items():
            if field in given:
                yield f"Ignored: {field}, as {reason}"
        chosen = any(link.probability != DEFAULT_PROBABILITY for link in self.spec.links)
        if chosen and "seeds" in self.inapplicable:
            yield f"Ignored: the links' probabilities, as {self.inapplicable['seeds']}"
        unreached = math.prod(1 - link.probability for link in self.spec.links)
        for link in self.spec.links if "seeds" not in self.inapplicable else ():
            if link.probability == 0 and unreached:
                yield (
                    f"The link {link.name!r} has the probability 0, yet it gets "
                    f"{unreached / len(self.spec.links):.1%} of the objects: its share of those "
                    "that no link reaches. To give it none, leave the link out"
                )
        if self.catalog and self.catalog.largest_size is not None and not self.sized:
            yield "The catalog's sizes are not used: budgets without a unit (GB) count objects"

    @cached_property
    def layout(self) -> Layout:
        coordinates: dict[str, tuple[Any, ...]] = {"objective": OBJECTIVES}
        if self.spec.hit_value:
            coordinates["hit_value"] = self.spec.hit_value
        for axis, field in FIELD_OF.items():
            if field not in self.inapplicable:
                coordinates[axis] = getattr(self.spec, field)
        coordinates["link"] = tuple(link.name for link in self.spec.links)
        if self.sized:
            coordinates["flip"] = tuple(range(solver.FLIPS))
        return Layout(
            coordinates, "sized" if self.sized else "measured" if self.catalog else "zipf"
        )

    def values(self, axis: str, positions: Iterable[int]) -> tuple[Any, ...]:
        """Look up positions on an axis."""
        values = self.layout.along(axis)
        return tuple(values[position] for position in positions)

    @cached_property
    def prices(self) -> np.ndarray:
        """By gamma and link."""
        gammas = self.layout.along("gamma")
        return np.array([[link.price(gamma) for link in self.spec.links] for gamma in gammas])

    def size_limit(self, budget: int) -> int | None:
        """The size of the largest object that a budget can hold, if objects have sizes."""
        if not self.sized or not self.catalog or self.catalog.largest_size is None:
            return None
        return min(int(budget), self.catalog.largest_size)

    def source(self, alphas: Sequence[float], size_limit: int | None) -> solver.Source:
        probabilities = tuple(link.probability for link in self.spec.links)
        if not self.catalog:
            return solver.Zipf(self.spec.objects, tuple(alphas), probabilities)
        bit_of = {folded(name): bit for bit, name in enumerate(self.catalog.link_names)}
        bits = tuple(bit_of.get(folded(link.name)) for link in self.spec.links if bit_of)
        return solver.Measured(Shards(self.catalog), probabilities, bits, size_limit)

    def grid(self, region: Region, hit_values: Iterable[int] = ()) -> solver.Grid:
        """Describe a region's designs, with those of the hit values at these positions."""
        budgets = tuple(map(int, self.values("c_tot", region.c_tot)))
        return solver.Grid(self.prices[region.gamma], budgets, self.values("hit_value", hit_values))

    def describe(self, region: Region) -> str:
        """Name a region's cells, as in "gamma 1 to 10, alpha 0.8, c_tot 100, seed 0 to 7"."""
        parts = []
        for axis, positions in region._asdict().items():
            if axis in self.layout.coordinates:
                ends = dict.fromkeys(self.values(axis, positions[[0, -1]]))
                parts.append(f"{axis} {' to '.join(str(end).removesuffix('.0') for end in ends)}")
        return ", ".join(parts)
