"""SIGKILL the driver at seeded random moments, and check the cube after each kill.

    python scripts/survive_kills.py [KILLS [SEED]]

The kills take turns between the creation of a cube, its writing and its extension. After each, the
cube is absent or has only right results, an extended one still has all its old ones, and a resumed
run ends bit-identical to an uninterrupted one.
"""

import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import xarray as xr

from cachesweep import storage, sweep

CACHESWEEP = Path(sys.executable).with_name("cachesweep")
OLD = {
    "objects": "3e6",
    "shard_size": "5e5",
    "gamma": "1:9:2",
    "seeds": "20",
    "c_tot": "1:1e5:log9",
}
NEW = OLD | {"gamma": "0.5,1:9", "seeds": "50"}
PHASES = ("creation", "writing", "extension")


def run_for(phase: str, cube: Path, delay: float | None) -> float:
    """Kill a run that long after the phase has begun. Without a delay, measure the phase."""
    building = cube.with_name(f".{cube.name}.work") / "new"
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in NEW.items()]
    command = [CACHESWEEP, "run", *flags, f"--out={cube}"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as driver:

        def wait_for(path: Path, *, exists: bool = True) -> float:
            while path.exists() != exists:
                if driver.poll() is not None:
                    sys.exit(f"FAILED: the run ended early: {driver.communicate()[1].decode()}")
                time.sleep(0.001)
            return time.monotonic()

        start = wait_for(cube if phase == "writing" else building)
        if delay is None:
            ending = building.parent if phase == "writing" else building
            seconds = wait_for(ending, exists=False) - start
            driver.communicate()
            return seconds
        time.sleep(delay)
        driver.kill()
    if driver.returncode not in (-signal.SIGKILL, 0):
        sys.exit(f"FAILED: the run exited with {driver.returncode}")
    return delay


def inspect(cube: Path, clean: xr.Dataset, old: xr.Dataset | None) -> str:
    """Check what a kill has left, and name it."""
    if not cube.exists() and old is None:
        return "absent"
    left = storage.open_cube(cube)
    expected = clean.sel({axis: left[axis] for axis in left.dims})
    for found in (left, xr.open_zarr(cube).load()):
        xr.testing.assert_equal(found.where(left["done"]), expected.where(left["done"]))
    if old is not None:
        xr.testing.assert_equal(left.sel({axis: old[axis] for axis in old.dims}), old)
    if left.sizes != clean.sizes:
        return "the old cube"
    return "finished" if left["done"].all() else "partly done" if left["done"].any() else "empty"


def main(kills: int = 36, seed: int = 0) -> None:
    moments, outcomes = random.Random(seed), Counter()
    with tempfile.TemporaryDirectory() as name:
        folder, cube = Path(name), Path(name, "cube.zarr")
        old = sweep.run(sweep.Spec(**OLD), folder / "old.zarr", quiet=True)
        clean = sweep.run(sweep.Spec(**NEW), folder / "clean.zarr", quiet=True)

        def attempt(phase: str, delay: float | None) -> float:
            shutil.rmtree(cube, ignore_errors=True)
            if phase == "extension":
                shutil.copytree(folder / "old.zarr", cube)
            return run_for(phase, cube, delay)

        seconds = {phase: attempt(phase, None) for phase in PHASES}
        for number in range(kills):
            phase = PHASES[number % len(PHASES)]
            # Some kills fall just after a new cube has taken its place.
            attempt(phase, moments.random() * seconds[phase] * (1 if phase == "writing" else 1.5))
            outcomes[phase, inspect(cube, clean, old if phase == "extension" else None)] += 1
            xr.testing.assert_identical(sweep.run(sweep.Spec(**NEW), cube, quiet=True), clean)
            if litter := [*folder.glob(".*"), *cube.rglob("*.partial"), *cube.glob("checkpoints")]:
                sys.exit(f"FAILED: the resumed run left {litter}")
    for (phase, outcome), count in sorted(outcomes.items()):
        print(f"{count:3} x killed in {phase}: {outcome}")
    print(f"OK: {kills} kills, each resumed to the clean result")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
