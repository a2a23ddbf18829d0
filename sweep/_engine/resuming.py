"""What a run finds at its path, and what is left to compute there."""

import math
import shutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ...storage import InputError
from ...storage._cube import Checkpoints, CubeWriter, Mark, Scope, Workspace
from ...storage._files import holds
from .._spec import (
    FIELD_OF,
    Bytes,
    Experiment,
    Files,
    Spec,
    find_catalog,
    lasting_sources,
    without_shares,
)
from .provenance import EMBEDDED_CATALOG, Provenance, attributes
from .replay_plan import ReplayPlan
from .task_plan import TaskPlan


@dataclass(frozen=True)
class Backlog:
    """The parts of an experiment that its cube lacks."""

    experiment: Experiment
    #: Where each mark is not set, by all of its dimensions.
    missing: Mapping[Mark, np.ndarray]
    #: The cube to go on with, whether it is whole, and the scans that it has saved.
    found: CubeWriter | None = None
    is_whole: bool = False
    begun: frozenset[Scope] = frozenset()

    @property
    def is_empty(self) -> bool:
        return not any(missing.any() for missing in self.missing.values())

    @cached_property
    def designs(self) -> TaskPlan:
        parts = self.missing["done"].astype(np.uint8)
        if "frontier_done" in self.missing:
            parts += self.missing["frontier_done"].sum(axis=0, dtype=np.uint8)
        return TaskPlan(self.experiment, parts, self.begun)

    @cached_property
    def replays(self) -> ReplayPlan:
        return ReplayPlan(self.experiment, self.missing)

    def counts(self) -> dict[str, tuple[int, int]]:
        """Count what is missing, and all there is. A replay is one policy in one cell."""
        masks = {"cells": self.designs.missing, "replays": self.missing.get("replay_done")}
        return {
            noun: (int(np.count_nonzero(mask)), mask.size)
            for noun, mask in masks.items()
            if mask is not None
        }

    def ready_cube(self, workspace: Workspace) -> CubeWriter:
        """Put in place a sound cube with all of the axes, and clear out what is of no use."""
        experiment, found = self.experiment, self.found
        if not found or not self._fits(found):
            with workspace.replacing() as path:
                new = CubeWriter.create(
                    path, experiment.layout, attributes(experiment, workspace.cube)
                )
                if experiment.catalog and not lasting_sources(experiment.spec, workspace.cube):
                    shutil.copytree(experiment.catalog.path, path / EMBEDDED_CATALOG)
                if found:
                    found.copy_to(new)
        cube, checkpoints = (
            CubeWriter(workspace.cube, experiment.layout),
            Checkpoints(workspace.cube),
        )
        cube.remove_leftovers()
        checkpoints.discard(checkpoints.scopes - {batch.scope for batch in self.designs.batches})
        return cube

    def _fits(self, found: CubeWriter) -> bool:
        """A cube of an older format is only upgraded if there is something new to write to it."""
        layout = self.experiment.layout
        if self.is_empty:
            return self.is_whole
        has_room = found.layout.variables == layout.variables
        return self.is_whole and has_room and found.layout.coordinates == layout.coordinates


def find_backlog(
    spec: Spec,
    out: Path,
    overwrite: bool,
    scratch: Path,
    memory_limit: int | None,
    notify: Callable[[str], None],
) -> Backlog:
    """Read the catalog and the cube at `out`, and refuse a run that does not go with them."""
    folder = out.resolve()
    exists = holds(folder, "cube")
    for path in spec.catalog if exists and overwrite and isinstance(spec.catalog, Files) else ():
        if Path(path).resolve().is_relative_to(folder):
            raise InputError(f"{path} lies inside the cube that --overwrite would remove")
    provenance = Provenance.read(out) if exists and not overwrite else None
    whole_spec = provenance.continued_by(spec) if provenance else spec
    catalog = find_catalog(whole_spec, scratch, notify, memory_limit)
    in_bytes = isinstance(provenance.spec.c_tot[0], Bytes) if provenance else None
    asked = Experiment(without_shares(whole_spec, catalog, in_bytes, notify), catalog)
    experiment = provenance.union(asked) if provenance else asked
    for note in asked.notes():
        notify(note)
    layout = experiment.layout
    if not provenance:
        return Backlog(
            experiment, {mark: np.ones(layout.shape_of(mark), bool) for mark in layout.marks}
        )

    if spec.table != whole_spec.table and catalog and catalog.log:
        notify(f"{out} counts every request, so the log is read again as with --all-requests")
    if note := _added_defaults(provenance, asked, experiment):
        notify(note)
    found = CubeWriter(folder, provenance.layout(experiment))
    done, faults = found.survey(layout)
    if faults:
        notify(f"{faults[0]}. What cannot be read is computed again")
    missing: dict[Mark, np.ndarray] = {mark: ~marks for mark, marks in done.items()}
    return Backlog(experiment, missing, found, not faults, frozenset(Checkpoints(folder).scopes))


def _added_defaults(provenance: Provenance, asked: Experiment, union: Experiment) -> str | None:
    """Warn of the values that join a cube only because their axis was left out."""
    added = []
    for axis, field in FIELD_OF.items():
        old = set(getattr(provenance.spec, field))
        new = [value for value in union.layout.coordinates.get(axis, ()) if value not in old]
        if new and field not in asked.spec.model_fields_set:
            shown = [str(value).removesuffix(".0") for value in new]
            brief = shown if len(shown) <= 10 else [*shown[:2], "...", shown[-1]]
            added.append(f"{field} {', '.join(brief)}")
    if not added:
        return None
    return (
        f"`run` adds the defaults of the axes that you left out: {'; '.join(added)}. "
        f"That makes {math.prod(union.layout.shape):,} cells. "
        "`cachesweep extend` adds only the values that you give"
    )
