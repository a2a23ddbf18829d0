"""Time `cachesweep ingest` on a combined log, against a bare DuckDB query, and with a link map.

Each is a whole process. The bare query gets a tenth of the log, as it is quickest while its groups
fit into memory. The lines end with the origin's address, which only the run with the map reads.
The full run needs about 25 GB of free disk. Exits 1 if a target is missed.
"""

import re
import sys
import tempfile
from pathlib import Path

from ingest import MEMORY_LIMIT, RANKS_PER_REQUEST, run_sql, scale_and_folder
from measure import CACHESWEEP, Run, Targets, median, run

LINES = 10**8
PREFIXES = 10**6
#: The two short runs take turns this often, and the medians count.
REPEATS = 5
# The bare query gets enough memory to group without the disk.
BARE_MEMORY_LIMIT = "2GiB"

MOST_PEAK_GIB = 2.0
MOST_TIMES_BARE = 2.0
MOST_TIMES_WITHOUT_MAP = 1.5

# An object keeps its size and its origin, which is one of as many as there are prefixes.
GENERATE_LOG = """
COPY (
    SELECT printf(
        '192.0.2.%d - - [%s +0000] "GET /video/%012x HTTP/1.1" %s "-" "Player/5.0 (X11; Linux)" %s',
        i % 250, strftime(make_timestamp(1700000000000000 + 1000 * i), '%d/%b/%Y:%H:%M:%S'),
        hash(rank) >> 16, if(i % 20 = 0, '304 0', '200 ' || (1 + hash(rank) % 1000000)),
        printf('%d.%d.%d.7:443', 1 + net // 65536, net // 256 % 256, net % 256)
    ) FROM (
        SELECT *, (hash(rank) % {prefixes})::BIGINT AS net FROM (
            SELECT i, floor(pow(1 + hash(i) / pow(2, 64) * (pow({ranks}, 0.2) - 1), 5)) AS rank
            FROM range({lines}) AS t(i)
        )
    )
) TO '{name}' (FORMAT csv, HEADER false, QUOTE '', DELIMITER '\t'{options})
"""
# Mostly /24, as in a routing table, with shorter prefixes of 16 other lengths above them.
GENERATE_MAP = """
COPY (
    SELECT printf('%d.%d.%d.0/%d', 1 + i // 65536, i // 256 % 256, i % 256,
        if(i % 256 = 0, 8 + i // 256 % 16, 24)) AS "match",
        ['peering', 'cheap|expensive', 'expensive'][1 + i % 3] AS links
    FROM range({prefixes}) AS t(i)
) TO 'links.csv'
"""
LOG_FORMAT = (
    '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent '
    '"$http_referer" "$http_user_agent" $upstream_addr'
)
# The quickest form: with no more than four groups the pattern gets RE2's fastest matcher, and a
# WHERE on its fields would run it again.
PATTERN = r'^[^ ]+ [^ ]+ [^ ]+ \[[^\]]+\] "([^ ]+) ([^ ]+) [^"]*" (\d+) (\d+)'
PARSE_AND_GROUP = f"""
SET memory_limit = '{BARE_MEMORY_LIMIT}';
SET temp_directory = 'spill';
SET preserve_insertion_order = false;
COPY (
    SELECT if(r.method = 'GET' AND prefix(r.status, '2'), r.url, NULL) AS url,
        sum(r.bytes::BIGINT) AS bytes, max(r.bytes::BIGINT) AS size
    FROM (
        SELECT regexp_extract(line, '{PATTERN}', ['method', 'url', 'status', 'bytes']) AS r
        FROM read_csv('access.log', columns = {{line: 'VARCHAR'}}, delim = '\t', quote = '',
            header = false, auto_detect = false)
    )
    GROUP BY ALL
) TO 'grouped.parquet'
"""
TOTALS = "SELECT count(*), sum(bytes::BIGINT) FROM 'grouped.parquet' WHERE url IS NOT NULL"


def generate_log(lines: int, name: str, *options: str) -> str:
    """Return SQL that writes a log. `options` are further ones of DuckDB's COPY."""
    ranks, more = round(lines * RANKS_PER_REQUEST), "".join(f", {option}" for option in options)
    return GENERATE_LOG.format(lines=lines, ranks=ranks, prefixes=PREFIXES, name=name, options=more)


def show(label: str, result: Run) -> Run:
    print(f"  {label:<18}{result.seconds:7.1f} s{result.peak_gib:7.2f} GiB peak", flush=True)
    return result


def totals(result: Run) -> list[int]:
    """Return the objects and the cacheable bytes in ingest's report."""
    patterns = r"^objects +([\d,]+)", r"^cacheable .* ([\d,]+) bytes"
    return [int(re.search(p, result.output, re.MULTILINE)[1].replace(",", "")) for p in patterns]


def main() -> int:
    arguments, targets = scale_and_folder(__doc__), Targets()
    lines = round(LINES * arguments.scale)
    ingest = [CACHESWEEP, "ingest", "access.log", "--out=catalog.zarr", "--overwrite"]
    ingest += ["--memory-limit", MEMORY_LIMIT]
    with tempfile.TemporaryDirectory(dir=arguments.folder) as name:
        folder = Path(name)
        run_sql(generate_log(lines // 10, "access.log"), folder)
        print(f"{lines // 10:,} lines")
        pairs = [(run_sql(PARSE_AND_GROUP, folder), run(ingest, folder)) for _ in range(REPEATS)]
        bare = show("bare DuckDB", median([pair[0] for pair in pairs]))
        tenth = show("cachesweep ingest", median([pair[1] for pair in pairs]))
        if (expected := [*map(int, run_sql(TOTALS, folder).output.split())]) != totals(tenth):
            sys.exit(f"DuckDB found {expected} objects and bytes, but:\n{tenth.output}")
        targets.at_most("time over bare DuckDB's", tenth.seconds / bare.seconds, MOST_TIMES_BARE)

        run_sql(generate_log(lines, "access.log"), folder)
        run_sql(GENERATE_MAP.format(prefixes=PREFIXES), folder)
        print(f"{lines:,} lines, and a map of {PREFIXES:,} prefixes")
        ours = show("cachesweep ingest", run(ingest, folder))
        flags = ["--log-format", LOG_FORMAT, "--link-map=links.csv"]
        mapped = show("with the map", run([*ingest, *flags], folder))
    if totals(mapped) != totals(ours):
        sys.exit(f"the map has changed the totals:\n{ours.output}\n{mapped.output}")
    peak = max(ours.peak_gib, mapped.peak_gib)
    targets.at_most(f"peak in GiB with --memory-limit {MEMORY_LIMIT}", peak, MOST_PEAK_GIB)
    added = mapped.seconds / ours.seconds
    targets.at_most("time with the map over that without", added, MOST_TIMES_WITHOUT_MAP)
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
