"""Replay beside libCacheSim on one core, and a very long trace in little memory.

An argument below 1 scales the numbers of requests down, for a trial.
"""

import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

import measure

OBJECTS, ALPHA, BUDGETS = 10**6, 0.8, (10**4, 10**5)
PEERS = {"lru": "LRU", "fifo": "FIFO", "sieve": "Sieve", "gdsf": "GDSF"}
REPEATS = 3


def store(catalog: Path, requests: int) -> None:
    """Write a catalog with a trace of Zipf requests."""
    import numpy as np

    from cachesweep import solver, storage
    from cachesweep.solver._replay.drawing import Drawn
    from cachesweep.storage._catalog import write_trace

    storage.ingest(np.arange(1.0, OBJECTS + 1) ** -ALPHA, catalog)
    drawn = Drawn(solver.Zipf(OBJECTS, (ALPHA,), (1.0,)), 0, requests)
    chunks = range(-(-requests // drawn.chunk_size))
    write_trace(catalog, ({"rank": drawn.chunk("rank", index)} for index in chunks), requests)


def export(catalog: Path, file: Path) -> None:
    """Write the trace as oracleGeneral, which is what libCacheSim reads fastest."""
    import numpy as np

    from cachesweep.storage._catalog import open_trace

    trace = open_trace(catalog)
    with file.open("wb") as records:
        for index in range(-(-trace.requests // trace.chunk_size)):
            ranks = trace.chunk("rank", index)
            rows = np.zeros(len(ranks), "<u4,<u8,<u4,<i8")
            rows["f1"], rows["f2"], rows["f3"] = ranks + 1, 1, -1
            records.write(rows.tobytes())


def ours(catalog: Path, policy: str, budget: int) -> tuple[float, float]:
    """Time a replay task, which reads the trace and prices the default 10 gammas x 40 seeds."""
    from cachesweep import solver, sweep
    from cachesweep.storage._catalog import open_catalog
    from cachesweep.sweep._spec.experiment import Experiment

    spec = sweep.Spec(catalog=catalog, c_tot=budget, policy=policy, warm_up=0)
    experiment = Experiment(spec, open_catalog(catalog))
    grid = solver.Grid(experiment.prices, spec.c_tot)
    start = time.perf_counter()
    results = solver.replay(
        experiment.source([0], None), spec.seeds, experiment.requests, grid, policy
    )
    return time.perf_counter() - start, 1 - results["replay_hit_ratio"].flat[0]


def theirs(
    file: Path, policy: str, budget: int, hashpower: int, most: int = -1
) -> tuple[float, float]:
    import libcachesim

    reader = libcachesim.TraceReader(str(file), libcachesim.TraceType.ORACLE_GENERAL_TRACE)
    cache = getattr(libcachesim, PEERS[policy])(budget, hashpower=hashpower)
    start = time.perf_counter()
    miss_ratio, _ = cache.process_trace(reader, max_req=most)
    return time.perf_counter() - start, miss_ratio


def beside_libcachesim(folder: Path, requests: int, targets: measure.Targets) -> None:
    catalog, file = folder / "catalog", folder / "trace.bin"
    store(catalog, requests)
    export(catalog, file)
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    total_own = total_peer = 0.0
    for policy in PEERS:
        ours(catalog, policy, 1)  # This loads the kernels.
        for budget in BUDGETS:
            powers = range(budget.bit_length(), 25)
            best = min(
                powers, key=lambda power: theirs(file, policy, budget, power, requests // 20)
            )
            runs = [
                (ours(catalog, policy, budget), theirs(file, policy, budget, best))
                for _ in range(REPEATS)
            ]
            (own, own_misses), (peer, peer_misses) = map(
                measure.median, map(list, zip(*runs, strict=True))
            )
            if abs(own_misses - peer_misses) * requests > 0.5:
                sys.exit(f"{policy} at {budget:,} misses {own_misses}, and its peer {peer_misses}")
            times = f"{own / requests * 1e9:.1f} ns against {peer / requests * 1e9:.0f}"
            times += f" (hashpower {best})"
            targets.at_least(f"{policy} at {budget:,}: {times}, speed-up", peer / own, 1)
            total_own, total_peer = total_own + own, total_peer + peer
    targets.at_least("speed-up in total", total_peer / total_own, 4)


def long_traces(folder: Path, requests: int, targets: measure.Targets) -> None:
    """A child's peak memory starts at its parent's size, so others write the traces."""
    runs = []
    for count in (1000, requests // 10, requests):  # The first compiles the kernels.
        catalog = folder / "long"
        measure.run([sys.executable, __file__, "store", str(catalog), str(count)])
        runs.append(
            measure.sweep(f"--catalog={catalog} --c-tot=1e5 --policy=lru --threads=1", cores=1)
        )
        print(f"{count:,} requests: {runs[-1].seconds:.1f} s, {runs[-1].peak_gib:.2f} GiB")
        shutil.rmtree(catalog)
    targets.at_most("GiB for the longest", runs[2].peak_gib, 1)
    targets.at_most("its time over that of its tenth", runs[2].seconds / runs[1].seconds, 12)


def main(scale: float) -> None:
    targets = measure.Targets()
    with tempfile.TemporaryDirectory() as folder:
        long_traces(Path(folder), int(1e9 * scale), targets)
        beside_libcachesim(Path(folder), int(2e7 * scale), targets)
    sys.exit(targets.missed)


if __name__ == "__main__":
    if sys.argv[1:2] == ["store"]:
        store(Path(sys.argv[2]), int(sys.argv[3]))
    else:
        main(float(*sys.argv[1:] or [1]))
