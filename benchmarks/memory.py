"""Catalogs beyond memory: a synthetic one of 10^11 objects, and a stored one of 2 GB."""

import re
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measure import Targets, sweep

OBJECTS = 10**11
ROUTE_SHARES = np.array([13, 7, 4]) / 24
STORED_OBJECTS, WORKER_MEMORY = 280_000_000, 400 * 2**20


def power_sum(after: float, last: float, exponent: float) -> float:
    """Add up rank ** -exponent: a million terms one by one, and the rest by the midpoint rule."""
    head = np.arange(int(after) + 1, min(int(after) + 10**6, int(last)) + 1, dtype=float)
    low, high = head[-1] + 0.5, last + 0.5
    return (head**-exponent).sum() + (high ** (1 - exponent) - low ** (1 - exponent)) / (
        1 - exponent
    )


def synthetic(targets: Targets, folder: Path) -> None:
    flags = "--objects=1e11 --seeds=2 --c-tot=1e2,1e4,1e7,1e9"
    projected = int(re.search(r"up to (\d+) MiB", sweep(f"{flags} --dry-run").output)[1]) / 1024
    done = sweep(flags, folder=folder)
    print(f"10^11 objects, 2 seeds, budgets to 10^9: {done.seconds:.0f} s")
    targets.at_most("peak in GiB", done.peak_gib, 1)
    targets.at_most("peak over the dry run's projection", done.peak_gib / projected, 1)

    from cachesweep import storage  # Only now, as it would count towards the peak.

    cube, deviations, errors = storage.open_cube(folder / "results.zarr"), [], []
    for alpha in cube["alpha"].values:
        cells, unit = cube.sel(alpha=alpha), power_sum(0, OBJECTS, alpha)
        for budget in cube["c_tot"].values:
            # MAX-HIT stores the first ranks, and each later one takes a route at random.
            mean = ROUTE_SHARES * power_sum(budget, OBJECTS, alpha) / unit
            variance = ROUTE_SHARES * (1 - ROUTE_SHARES) * power_sum(budget, OBJECTS, 2 * alpha)
            traffic = cells["traffic"].sel(objective="max_hit", c_tot=budget).values
            deviations.append((abs(traffic - mean) * unit / np.sqrt(variance)).max())
        for gamma in cube["gamma"].values:
            # MIN-COST cuts both paid links where their objects are worth the same.
            prices = np.array([1, gamma])
            cuts = 1e9 * prices ** (1 / alpha) / (ROUTE_SHARES[1:] @ prices ** (1 / alpha))
            behind = [power_sum(cut, OBJECTS, alpha) / unit for cut in cuts]
            cost = cells["cost"].sel(objective="min_cost", gamma=gamma, c_tot=10**9).values
            errors.append(abs(cost / (prices * ROUTE_SHARES[1:] @ behind) - 1).max())
    targets.at_most("max_hit's traffic, in standard deviations from expected", max(deviations), 4)
    targets.at_most("min_cost's cost at 10^9, relative to expected", max(errors), 2e-4)


def ranked_objects() -> Iterator[dict[str, np.ndarray]]:
    from cachesweep.storage._catalog import SHARD

    for first in range(1, STORED_OBJECTS + 1, SHARD):
        ranks = range(first, min(first + SHARD, STORED_OBJECTS + 1))
        ids = np.array(list(map(str, ranks)), object)
        yield {"object": ids, "demand": np.arange(ranks.start, ranks.stop, dtype=float) ** -0.8}


def stored(targets: Targets, folder: Path) -> None:
    """Use Dask's own cluster, which pauses a worker at 80% of its limit and kills it at 95%."""
    from distributed import Client
    from stored import write_catalog

    import cachesweep.sweep

    catalog = folder / "catalog"
    write_catalog(catalog, ranked_objects(), STORED_OBJECTS, ["object", "demand"], [])
    size = sum(chunk.stat().st_size for chunk in (catalog / "demand").iterdir())
    spec = cachesweep.sweep.Spec(catalog=catalog, seeds=8, c_tot=[1e3, 1e6, 1e8])
    workers = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": WORKER_MEMORY}
    loopback = dict.fromkeys(["dashboard_address", "worker_dashboard_address"], "127.0.0.1:0")
    with Client(host="127.0.0.1", **workers, **loopback) as client:
        before, start = set(client.nthreads()), time.perf_counter()
        cube = cachesweep.sweep.run(spec, folder / "stored.zarr", client, quiet=True)
        seconds = time.perf_counter() - start
        peaks = client.run(Path("/proc/self/status").read_text)
        events = [event for address in before for _, event in client.get_events(address)]
    peak = max(int(re.search(r"VmHWM:\s*(\d+)", status)[1]) for status in peaks.values()) // 1024
    print(f"{STORED_OBJECTS:,} stored objects, 8 seeds: {seconds:.0f} s, workers at {peak} MiB")
    targets.at_least("demand on disk over a worker's memory limit", size / WORKER_MEMORY, 4)
    pauses = sum(event.get("status") == "paused" for event in events)
    targets.at_most("workers paused or killed", pauses + len(before - peaks.keys()), 0)
    expected = power_sum(0, 1e8, 0.8) / power_sum(0, STORED_OBJECTS, 0.8)
    found = cube["hit_ratio"].sel(objective="max_hit", c_tot=10**8)
    targets.at_most("error of max_hit's hit ratio", float(abs(found / expected - 1).max()), 1e-12)


def main() -> int:
    targets = Targets()
    with tempfile.TemporaryDirectory() as folder:
        synthetic(targets, Path(folder))
        stored(targets, Path(folder))
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
