"""Run a sweep: create its cube, or go on with it."""

import os
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import storage
from ...cluster import Settings, SettingsError, attach, connect
from ...storage import InputError
from ...storage._cube import Checkpoints, CubeWriter, Workspace, check_destination, claim
from ...storage._files import holds
from .._spec import DEFAULT_OUT, Files, Spec, cluster_settings
from .driver import Driver
from .experiment import Experiment, find_catalog
from .forecasting import forecast, require_fit
from .progress import Progress
from .provenance import EMBEDDED_CATALOG, Provenance, attributes
from .task_plan import TaskPlan

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client


def run(
    spec: Spec,
    out: str | os.PathLike[str] = DEFAULT_OUT,
    client: "Client | None" = None,
    *,
    cluster: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    quiet: bool = False,
) -> "xr.Dataset":
    """Compute the cells of a sweep that the cube at `out` lacks, and return the whole cube.

    Parameters
    ----------
    spec
        What to sweep.
    out
        The cube's folder. An unfinished cube is resumed, and one with other axis values extended.
    client
        A Dask cluster to run on. It is left open. By default, threads of this process do the work.
    cluster
        Instead of `client`: the keys of a sweep file's ``[cluster]`` table.
    overwrite
        Replace the cube at `out`. Nothing but a cube is ever replaced.
    quiet
        Show no progress and no notes on standard error.

    Returns
    -------
    xarray.Dataset
        As from `storage.open_cube`.

    Raises
    ------
    storage.InputError
        If the run cannot start. Nothing was changed.
    RuntimeError
        If the disk or the cluster fails. What is finished is kept, and the same call goes on.
    """
    if not isinstance(spec, Spec):
        raise InputError(f"expected a sweep.Spec, not {type(spec).__name__}")
    if client is not None and cluster:
        raise InputError("give a client or cluster settings, not both")
    fill(spec, Path(out), cluster_settings(cluster or {}), overwrite, Progress(quiet=quiet), client)
    return storage.open_cube(out)


def fill(
    spec: Spec,
    out: Path,
    settings: Settings,
    overwrite: bool,
    progress: Progress,
    client: "Client | None" = None,
) -> None:
    """Do `run`, without reading the cube back."""
    with claim(out) as workspace:
        start = _prepare(spec, out, settings, overwrite, workspace.scratch, progress)
        plan = start.plan
        if not plan.batches:
            progress.notify(f"All {plan.missing.size:,} cells are done: nothing to compute")
            _ready_cube(start, workspace)
            return
        require_fit(plan, settings)
        notify = progress.notify
        try:
            # The cluster comes first: if it refuses, nothing has been written.
            with attach(client, notify) if client else connect(settings, notify) as pool:
                if plan.experiment.catalog:
                    pool.require_path(plan.experiment.catalog.path)
                cube, cells = _ready_cube(start, workspace), int(plan.missing.sum())
                notify(f"Computing {cells:,} of {plan.missing.size:,} cells")
                with progress.tracking(plan.seconds, cells):
                    Driver(plan, pool, cube, progress).run()
        except SettingsError as error:
            raise InputError(str(error)) from error


def rehearse(spec: Spec, out: Path, settings: Settings, overwrite: bool, progress: Progress) -> str:
    """Say what `fill` would do, and refuse what it would refuse."""
    check_destination(out)
    with tempfile.TemporaryDirectory(prefix="cachesweep-") as scratch:
        plan = _prepare(spec, out, settings, overwrite, Path(scratch), progress).plan
    require_fit(plan, settings)
    facts = forecast(plan, settings)
    if settings.backend == "slurm":
        from ...cluster import job_script

        return f"{facts}\n\n{job_script(settings)}"
    return facts


@dataclass(frozen=True)
class _Start:
    """What a run finds at its path."""

    plan: TaskPlan
    #: The cube to go on with, and whether it is whole and has all the axes' values.
    found: CubeWriter | None = None
    fits: bool = False


def _prepare(
    spec: Spec, out: Path, settings: Settings, overwrite: bool, scratch: Path, progress: Progress
) -> _Start:
    folder = out.resolve()
    exists = holds(folder, "cube")
    for path in spec.catalog if exists and overwrite and isinstance(spec.catalog, Files) else ():
        if Path(path).resolve().is_relative_to(folder):
            raise InputError(f"{path} lies inside the cube that --overwrite would remove")
    catalog = find_catalog(spec, scratch, progress.notify, settings.memory_limit)
    asked = Experiment(spec, catalog)
    provenance = Provenance.read(out) if exists and not overwrite else None
    experiment = provenance.union(asked) if provenance else asked
    for note in asked.notes():
        progress.notify(note)
    missing = np.ones(experiment.layout.shape, bool)
    if not provenance:
        return _Start(TaskPlan(experiment, missing))

    if experiment.layout != asked.layout:
        progress.notify(f"{out} has other axis values too, which are kept")
    found = CubeWriter(folder, replace(experiment, spec=provenance.spec).layout)
    done, faults = found.survey()
    if faults:
        progress.notify(f"{faults[0]}. What cannot be read is computed again")
    missing[np.ix_(*found.layout.within(experiment.layout))] = ~done
    plan = TaskPlan(experiment, missing, Checkpoints(folder).scopes)
    return _Start(plan, found, fits=not faults and found.layout == experiment.layout)


def _ready_cube(start: _Start, workspace: Workspace) -> CubeWriter:
    """Put in place a sound cube with all of the plan's axes, and clear out what is of no use."""
    experiment = start.plan.experiment
    if not start.fits:
        with workspace.replacing() as path:
            new = CubeWriter.create(path, experiment.layout, attributes(experiment))
            if experiment.catalog and not isinstance(experiment.spec.catalog, Files):
                shutil.copytree(experiment.catalog.path, path / EMBEDDED_CATALOG)
            if start.found:
                start.found.copy_to(new)
    cube, checkpoints = CubeWriter(workspace.cube, experiment.layout), Checkpoints(workspace.cube)
    cube.remove_leftovers()
    checkpoints.discard(checkpoints.scopes - {batch.scope for batch in start.plan.batches})
    return cube
