"""What a cube remembers of the run that made it, and whether another run may go on with it."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from ... import solver
from ...cluster import VERSION
from ...storage import InputError, StorageError
from ...storage._cube import current
from ...storage._files import read_attributes
from .._spec import Bytes, Files, Spec, chosen_options
from .experiment import FIELD_OF, Experiment

#: A catalog that came from memory is kept in this folder of the cube, as nothing else holds it.
EMBEDDED_CATALOG = "catalog"


def attributes(experiment: Experiment) -> dict[str, Any]:
    """Return the attributes of an experiment's cube."""
    spec = experiment.spec
    keys = {
        "gamma": spec.gamma,
        "alpha": spec.alpha,
        "c_tot": [repr(budget) for budget in spec.c_tot] if experiment.sized else spec.c_tot,
        "seeds": spec.seeds,
        "objects": spec.objects,
        "links": [str(link) for link in spec.links],
        "hit_value": spec.hit_value,
    }
    if isinstance(spec.catalog, Files):
        keys["catalog"] = [os.path.abspath(path) for path in spec.catalog]  # noqa: PTH100 - drops ..
        keys["table"] = chosen_options(spec.table)
    used = {
        key: value for key, value in keys.items() if value and key not in experiment.inapplicable
    }
    return {
        "spec": json.dumps(used),
        "objects": experiment.objects,
        "generator": solver.GENERATOR,
        "cachesweep_version": VERSION,
        **({"catalog_hash": experiment.catalog.content_hash} if experiment.catalog else {}),
    }


@dataclass(frozen=True)
class Provenance:
    """The attributes of the cube at `path`."""

    path: Path
    attributes: Mapping[str, Any]

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls(path, read_attributes(current(path), "cube"))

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
        if self.catalog_hash:
            keys.setdefault("catalog", [str(self.path.absolute() / EMBEDDED_CATALOG)])
        return keys

    @property
    def spec(self) -> Spec:
        return Spec(**self.keys)

    def union(self, new: Experiment) -> Experiment:
        """Return the experiment that has the cube's cells and the new ones, or refuse."""
        if difference := self._difference(new):
            raise InputError(
                f"{self.path} holds another experiment: {difference}. "
                "Choose another --out, or replace it with --overwrite"
            )
        old = self.spec
        axes = {
            field: tuple(sorted({*getattr(old, field), *getattr(new.spec, field)}))
            for field in (*FIELD_OF.values(), "hit_value")
        }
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
        for what, was, now in (
            ("catalog is", demand(self.catalog_hash, old.objects), demand(new_hash, new.objects)),
            ("links are", *(" ".join(map(str, spec.links)) for spec in (old, new.spec))),
            ("generator is", self.attributes.get("generator"), solver.GENERATOR),
            ("budgets count", unit(old), unit(new.spec)),
        ):
            if was != now:
                return f"its {what} {was}, and this run's {what} {now}"
        if added := sorted({*new.spec.hit_value} - {*old.hit_value}):
            return f"it lacks the hit value {added[0]:g}, and that axis cannot be extended"
        return None
