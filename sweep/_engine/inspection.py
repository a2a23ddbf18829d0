"""How far a cube has come."""

from pathlib import Path

from ... import solver
from ...storage._cube import Checkpoints, holder, read_cube, variables_of
from .provenance import Provenance


def describe_progress(path: Path) -> str:
    """Describe a cube's progress, without disturbing a run that writes it."""
    writer = holder(path.resolve())
    if writer and not path.exists():
        return f"{'state':<9}starting: {writer}"
    provenance, cube = Provenance.read(path), read_cube(path, lambda _: False)
    # A run checks the cube as it starts. One variable at a time bounds the memory.
    for name in [] if writer else variables_of(path):
        read_cube(path, name.__eq__)
    done = cube["done"]
    axes = " x ".join(f"{length:,} {axis}" for axis, length in done.sizes.items())
    facts = {"cells": f"{int(done.sum()):,} of {done.size:,} done ({axes})"}
    if "seed" in done.dims:
        whole = done.all([axis for axis in done.dims if axis != "seed"])
        facts["seeds"] = f"{int(whole.sum()):,} of {whole.size:,} done in every cell"
    for mark, what in (("frontier_done", "frontier"), ("replay_done", "replays")):
        if mark in cube:
            layers = f"{len(cube[mark]):,} {cube[mark].dims[0]} x {done.size:,} cells"
            facts[what] = f"{int(cube[mark].sum()):,} of {cube[mark].size:,} done ({layers})"
    if scans := _scans(path, provenance.attributes["objects"]):
        facts["scans"] = scans
    is_done = all(marks.all() for marks in cube.data_vars.values())
    if writer:
        facts["state"] = f"running: {writer}"
    else:
        facts["state"] = "finished" if is_done else "stopped: `cachesweep extend` goes on"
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
