"""How far a cube has come."""

from pathlib import Path

from ... import solver
from ...storage._cube import Checkpoints, holder, read_cube
from .provenance import Provenance


def describe_progress(path: Path) -> str:
    """Describe a cube's progress, without disturbing a run that writes it."""
    writer = holder(path.resolve())
    if writer and not path.exists():
        return f"{'state':<9}starting: {writer}"
    provenance, done = Provenance.read(path), read_cube(path, names=())["done"]
    axes = " x ".join(f"{length:,} {axis}" for axis, length in done.sizes.items())
    facts = {"cells": f"{int(done.sum()):,} of {done.size:,} done ({axes})"}
    if "seed" in done.dims:
        whole = done.all([axis for axis in done.dims if axis != "seed"])
        facts["seeds"] = f"{int(whole.sum()):,} of {whole.size:,} done in every cell"
    if scans := _scans(path, provenance.attributes["objects"]):
        facts["scans"] = scans
    if writer:
        facts["state"] = f"running: {writer}"
    else:
        facts["state"] = "finished" if done.all() else "stopped: the same `cachesweep run` goes on"
    return "\n".join(f"{name:<9}{value}" for name, value in facts.items())


def _scans(path: Path, objects: int) -> str | None:
    """Describe the checkpoints. On a large catalog, they are all the progress there is for long."""
    checkpoints, lengths = Checkpoints(path), solver.blocks_of(objects).lengths
    scenarios = scanned = 0
    for scope in checkpoints.scopes:
        count = len(scope.alphas) * len(scope.seeds)
        saved = {block for run in checkpoints.blocks(scope) for block in range(run.start, run.stop)}
        scenarios += count
        scanned += count * int(lengths[[block for block in saved if block < len(lengths)]].sum())
    if not scenarios:
        return None
    return f"{100 * scanned // (scenarios * objects)}% saved, for {scenarios:,} scenarios under way"
