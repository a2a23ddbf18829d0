"""Time `cachesweep ingest` against the bare DuckDB group-and-sort of the same request log.

Each is a whole process under the same memory limit, on the full log and on a tenth of it. The
full run needs about 10 GB of free disk and a few minutes. Exits 1 if a target is missed.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from measure import CACHESWEEP, Run, Targets, run

REQUESTS = 10**8
# With this many ranks per request, a Zipf law of exponent 0.8 asks for a fifth as many objects.
RANKS_PER_REQUEST = 0.27
MEMORY_LIMIT = "1GiB"

MOST_PEAK_GIB = 2.0
MOST_TIMES_BARE = 2.0
# Ten times the input, with room for the sort's logarithm and for spilling to disk.
MOST_GROWTH = 15.0

GENERATE = """
COPY (
    SELECT 1700000000 + i // 1000 AS time, printf('/video/%012x', hash(rank) >> 16) AS object
    FROM (
        SELECT i, floor(pow(1 + hash(i) / pow(2, 64) * (pow({ranks}, 0.2) - 1), 5))::BIGINT AS rank
        FROM range({requests}) AS t(i)
    )
) TO 'requests.csv'
"""
GROUP_AND_SORT = f"""
SET memory_limit = '{MEMORY_LIMIT}';
SET temp_directory = 'spill';
SET preserve_insertion_order = false;
COPY (
    SELECT object, count(*) AS demand FROM read_csv('requests.csv', all_varchar = true)
    GROUP BY object ORDER BY demand DESC, object
) TO 'ranked.parquet'
"""
RANKED_TOTALS = "SELECT count(*), sum(demand) FROM 'ranked.parquet'"


def run_sql(query: str, folder: Path) -> Run:
    program = (
        "import duckdb, sys; duckdb.execute('SET enable_progress_bar = false'); "
        "print(*duckdb.execute(sys.argv[1]).fetchone())"
    )
    return run([sys.executable, "-c", program, query], folder)


def compare(requests: int, parent: Path | None) -> tuple[Run, Run]:
    """Print and return the runs of bare DuckDB and of `cachesweep ingest` on a new log."""
    with tempfile.TemporaryDirectory(dir=parent) as name:
        folder = Path(name)
        ranks = round(requests * RANKS_PER_REQUEST)
        run_sql(GENERATE.format(requests=requests, ranks=ranks), folder)
        bare = run_sql(GROUP_AND_SORT, folder)
        flags = ["--out", "catalog.zarr", "--memory-limit", MEMORY_LIMIT]
        ours = run([CACHESWEEP, "ingest", "requests.csv", *flags], folder)
        objects, demand = map(int, run_sql(RANKED_TOTALS, folder).output.split())
        megabytes = (folder / "requests.csv").stat().st_size / 1e6

    said = " ".join(ours.output.split())
    if f"objects {objects:,} total demand {demand:,} " not in said:
        sys.exit(f"DuckDB found {objects:,} objects and {demand:,} requests, but:\n{ours.output}")
    print(f"{requests:,} requests for {objects:,} objects, {megabytes:,.0f} MB of CSV")
    for label, result in (("bare DuckDB", bare), ("cachesweep ingest", ours)):
        print(f"  {label:<18}{result.seconds:7.1f} s{result.peak_gib:7.2f} GiB peak", flush=True)
    return bare, ours


def scale_and_folder(description: str) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--scale",
        type=float,
        default=1.0,
        help="the share of the full input to use; start-up dominates small ones",
    )
    parser.add_argument("--folder", type=Path, help="where to work (default: the temporary folder)")
    return parser.parse_args()


def main() -> int:
    arguments = scale_and_folder(__doc__)

    requests = round(REQUESTS * arguments.scale)
    _, tenth = compare(requests // 10, arguments.folder)
    bare, full = compare(requests, arguments.folder)
    targets = Targets()
    targets.at_most(f"peak in GiB with --memory-limit {MEMORY_LIMIT}", full.peak_gib, MOST_PEAK_GIB)
    targets.at_most("time over bare DuckDB's", full.seconds / bare.seconds, MOST_TIMES_BARE)
    targets.at_most("time over that of a tenth", full.seconds / tenth.seconds, MOST_GROWTH)
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
