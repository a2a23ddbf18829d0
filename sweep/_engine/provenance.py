"""What a cube remembers of the run that made it, and whether another run may go on with it."""

import json
import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ... import solver
from ...cluster import VERSION
from ...storage import InputError, StorageError
from ...storage._cube import Layout, current
from ...storage._files import local_path, read_attributes
from .._spec import (
    FIELD_OF,
    Bytes,
    Experiment,
    Spec,
    chosen_options,
    lasting_sources,
    policies,
    show_warm_up,
    stored_catalog,
)

if TYPE_CHECKING:
    import xarray as xr

#: A catalog that came from memory is kept in this folder of the cube, as nothing else holds it.
EMBEDDED_CATALOG = "catalog"
#: Values that are relatively this close are one value, which two computations rounded differently.
_TWINS = 1e-9
_REAL_AXES = ("gamma", "alpha", "hit_value")
_REMEDIES = {
    "budgets count": ". Budgets with a unit, such as 100GB, count bytes",
    "warm-up is": ". Leave out --warm-up to keep the cube's",
    "trace length is": ". Leave out --trace-length to keep the cube's",
}


def attributes(experiment: Experiment, cube: Path) -> dict[str, Any]:
    """Return the attributes of an experiment's cube."""
    spec, catalog = experiment.spec, experiment.catalog
    keys = {
        "gamma": spec.gamma,
        "alpha": spec.alpha,
        "c_tot": [repr(budget) for budget in spec.c_tot] if experiment.sized else spec.c_tot,
        "seeds": spec.seeds,
        "objects": spec.objects,
        "links": [str(link) for link in spec.links],
        "hit_value": spec.hit_value,
        "policy": spec.policy,
        "warm_up": show_warm_up(spec.warm_up),
        "trace_length": spec.trace_length,
    }
    if sources := lasting_sources(spec, cube):
        keys["catalog"], table = sources, chosen_options(spec.table)
        if spec.table.link_map:
            table["link_map"] = str(Path(local_path(spec.table.link_map)).absolute())
        keys["table"] = table
    used = {
        key: value
        for key, value in keys.items()
        if value not in ((), {}) and key not in experiment.inapplicable
    }
    facts = {
        "spec": json.dumps(used),
        "objects": experiment.objects,
        "generator": solver.GENERATOR,
        "cachesweep_version": VERSION,
        "catalog_hash": catalog and catalog.content_hash,
        "catalog_bytes": catalog.total_size if catalog and experiment.sized else None,
        "log": catalog and catalog.log,
        "trace_hash": experiment.trace and experiment.trace.content_hash,
        "replay": _describe_replay(experiment) if spec.policy else None,
    }
    return {name: fact for name, fact in facts.items() if fact is not None}


def _describe_replay(experiment: Experiment) -> str:
    requests, trace = experiment.requests, experiment.trace

    def moment(position: int) -> str | None:
        if not (trace and experiment.timed):
            return None
        return f"{np.datetime64(solver.time_at(trace, position), 'us').astype('datetime64[s]')}Z"

    counts = {"requests": requests.count, "warm_up_requests": requests.warm_up}
    return json.dumps(
        counts | {"first": moment(requests.warm_up), "last": moment(requests.count - 1)}
    )


@dataclass(frozen=True)
class Provenance:
    """The attributes of the cube at `path`."""

    path: Path
    attributes: Mapping[str, Any]

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls(path, read_attributes(current(path), "cube"))

    @classmethod
    def of(cls, cube: "xr.Dataset") -> Self:
        if "spec" not in cube.attrs:
            raise InputError("this Dataset lacks a cube's attributes: give what open_cube returned")
        return cls(Path(cube.encoding.get("source", "the cube")), cube.attrs)

    @property
    def catalog_hash(self) -> str | None:
        return self.attributes.get("catalog_hash")

    @property
    def keys(self) -> dict[str, Any]:
        """The keys of a sweep file that reproduces the cube."""
        try:
            keys = dict(json.loads(self.attributes["spec"]))
        except (KeyError, TypeError, ValueError) as error:
            raise StorageError(f"{self.path} is damaged: it lacks its specification") from error
        if "catalog" in keys and self.attributes["format_version"] == 1:  # As release 0.1 counted.
            keys["table"] = keys.get("table", {}) | {"all_requests": True}
        if self.catalog_hash:
            keys.setdefault("catalog", [str(self.path.absolute() / EMBEDDED_CATALOG)])
        return keys

    @cached_property
    def spec(self) -> Spec:
        keys = self.keys
        # As text, a value is taken to its last digit.
        exact = {axis: list(map(repr, keys[axis])) for axis in _REAL_AXES if axis in keys}
        return Spec(**keys | exact)

    def layout(self, wider: Experiment) -> Layout:
        """Return the cube's own layout, given an experiment that goes on with it."""
        layout = Experiment(self.spec, wider.catalog).layout
        if (version := self.attributes["format_version"]) == layout.version:
            return layout
        coordinates = {name: axis for name, axis in layout.coordinates.items() if name != "flip"}
        return replace(layout, coordinates=coordinates, version=version)

    def continued_by(self, spec: Spec) -> Spec:
        """Add to a run's specification what it leaves to the cube."""
        old, kept = self.spec, {}
        if old.table.all_requests and not stored_catalog(spec):
            kept["table"] = replace(spec.table, all_requests=True)
        if old.policy:
            kept["policy"] = policies([*old.policy, *spec.policy])
            left_out = {"warm_up", "trace_length"} & self.keys.keys() - spec.model_fields_set
            kept |= {field: getattr(old, field) for field in left_out}
        return spec.model_copy(update=kept)

    def union(self, new: Experiment) -> Experiment:
        """Return the experiment that has the cube's cells and the new ones, or refuse."""
        if difference := self._difference(new):
            raise InputError(
                f"{self.path} holds another experiment: {difference}. For a new sweep, give "
                "`run` another --out, or --overwrite"
            )
        axes = {}
        for field in (*FIELD_OF.values(), "hit_value"):
            old, added = getattr(self.spec, field), getattr(new.spec, field)
            axes[field] = tuple(
                sorted({*old, *(_no_twins(added, old) if field in _REAL_AXES else added)})
            )
        return Experiment(new.spec.model_copy(update=axes), new.catalog)

    def _difference(self, new: Experiment) -> str | None:
        old = self.spec

        def demand(content_hash: str | None, objects: int) -> str:
            if content_hash:
                return f"measured, with the content hash {content_hash}"
            return f"Zipf, with {objects:,} objects"

        def unit(spec: Spec) -> str:
            return "bytes" if isinstance(spec.c_tot[0], Bytes) else "objects"

        new_hash = new.catalog.content_hash if new.catalog else None
        sources = lasting_sources(new.spec, self.path)
        if new_hash != self.catalog_hash and sources and sources == self.keys.get("catalog"):
            return f"{', '.join(sources)} has changed since it was made, or is read in another way"
        for what, was, now in (
            ("catalog is", demand(self.catalog_hash, old.objects), demand(new_hash, new.objects)),
            ("links are", *(" ".join(map(str, spec.links)) for spec in (old, new.spec))),
            ("generator is", self.attributes.get("generator"), solver.GENERATOR),
            ("budgets count", unit(old), unit(new.spec)),
            *(self._replay_facts(new) if old.policy else ()),
        ):
            if was != now:
                return f"its {what} {was}, and this run's {what} {now}{_REMEDIES.get(what, '')}"
        return None

    def _replay_facts(self, new: Experiment) -> Iterator[tuple[str, Any, Any]]:
        yield "warm-up is", show_warm_up(self.spec.warm_up), show_warm_up(new.spec.warm_up)
        if new.trace:
            yield "trace has the hash", self.attributes.get("trace_hash"), new.trace.content_hash
        else:
            yield "trace length is", self.spec.trace_length, new.spec.trace_length


def _no_twins(added: Sequence[float], old: Sequence[float]) -> list[float]:
    """Leave out the values that the ascending `old` ones have, but for rounding."""

    def is_new(value: float) -> bool:
        at = bisect_left(old, value)
        return not any(
            math.isclose(value, near, rel_tol=_TWINS) for near in old[max(at - 1, 0) : at + 1]
        )

    return list(filter(is_new, added))
