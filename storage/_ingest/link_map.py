"""Give each object the links of the link map's rule that matches it best.

Each task matches the objects of one part, and notes which rules it has used for how much traffic.
One further task adds those notes up for the report.
"""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from .._catalog import HOST_AND_PATH, LinkRule
from .._files import InputError, Location, literal, one_row, parquet_sql, write_parquet
from .addresses import ADDRESS_MACROS, origin_sql
from .attempt import Attempt
from .sums import sum_by_object

#: The report lists this many of the busiest rules, and of the idle rules.
_LISTED = 5
#: Each part names this many of the hosts that no rule matches.
_HOSTS_KEPT = 1000
_TRAFFIC = "demand * coalesce(size, 1)"
_HOST_AND_PATH = f"{literal(HOST_AND_PATH.pattern)}, ['host', 'path']"

# Each address takes the rule of the last range that starts at it or before it.
_ORIGINS = """
CREATE OR REPLACE TABLE origins AS
WITH logged AS (
    SELECT origin_address, address_of(text) AS address FROM (
        SELECT origin_address, {origin} AS text FROM (SELECT DISTINCT origin_address FROM {rows})
    )
)
SELECT origin_address, rule, links FROM logged ASOF JOIN {ranges} ON address::UUID >= start
"""

# A path is looked up once for each length among the paths of its host and its domains.
_BY_NAME = r"""
WITH objects AS NOT MATERIALIZED (
    SELECT object, lower(parts.host) AS site, if(parts.path = '', '/', parts.path) AS target
    FROM (SELECT object, regexp_extract(object, {host_and_path}) AS parts FROM {sums})
), labelled AS (
    SELECT site, string_split(rtrim(regexp_replace(site, ':\d+$', ''), '.'), '.') AS labels
    FROM (SELECT DISTINCT site FROM objects)
), domains AS (
    SELECT site, unnest(list_distinct(
        [site, ''] || list_transform(labels, lambda label, i: array_to_string(labels[i:], '.'))
    )) AS host FROM labelled
), lookups AS (
    SELECT site, host, length
    FROM domains JOIN (SELECT DISTINCT host, length(path) AS length FROM rules) USING (host)
)
SELECT object, arg_max(
    {{'rule': rule, 'links': links}}, (length(rules.host)::BIGINT << 20) + length(path)
) AS named
FROM objects JOIN lookups USING (site)
JOIN rules ON rules.host = lookups.host AND rules.path = left(target, length)
GROUP BY object
"""


class Matches(NamedTuple):
    """What the rules matched in one part."""

    #: A Parquet file of the rules that matched, with their `traffic` and their objects' `links`.
    used: Location
    #: The number of objects that no rule matches, and the traffic of their busiest hosts.
    unmatched: int
    unmatched_hosts: Mapping[str, float]


class RuleUse(NamedTuple):
    """What the rules matched in all."""

    #: The mask of the links that reach any object.
    links: int
    #: The busiest rules, with their shares of the traffic.
    shares: Sequence[tuple[str, float]]
    #: The number of rules that matched nothing, and the first of them.
    idle: int
    first_idle: Sequence[str]
    #: The number of rules other than `*`, and the share of the traffic that none of them matched.
    specific: int
    unmatched_share: float

    def attribute(self) -> str:
        """Return what a catalog and its cubes keep of this, as JSON."""
        return json.dumps({"rules": self.specific, "unmatched_share": self.unmatched_share})


@dataclass(frozen=True)
class LinkMap:
    """The rules that `load_link_map` has read. Bit i of their links is for `link_names[i]`."""

    #: Parquet files of the rules, and of the ranges of addresses if any rule is a prefix.
    rules: Location
    ranges: Location | None
    link_names: Sequence[str]
    has_names: bool
    #: The number and the links of the rule `*`, if there is one.
    other: tuple[int, int] | None

    def sum_and_match(
        self, attempt: Attempt, rows: str, given: frozenset[str]
    ) -> tuple[Path, Matches]:
        """Do `sum_by_object`, and give each object its `rule` and its `links`."""
        connection, origins = attempt.connection, None
        if self.ranges and "origin_address" in given:
            origin, ranges = origin_sql("origin_address"), parquet_sql(attempt.fetch([self.ranges]))
            connection.execute(ADDRESS_MACROS)
            connection.execute(_ORIGINS.format(origin=origin, rows=rows, ranges=ranges))
            origins = "origins"
        matched = sum_by_object(attempt, rows, given, origins)
        if self.has_names or self.other:
            query = self._with_best_rules(attempt, parquet_sql([matched]))
            matched = attempt.new_path()
            write_parquet(connection, query, matched)
        objects = parquet_sql([matched])
        used = f"SELECT rule, sum({_TRAFFIC}) AS traffic, bit_or(links) AS links FROM {objects}"
        used += " GROUP BY rule"
        if origins:
            used += f" UNION ALL BY NAME SELECT DISTINCT rule FROM {origins}"
        write_parquet(connection, used, path := attempt.new_path())
        (unmatched,) = one_row(connection, f"SELECT count(*) - count(rule) FROM {objects}")
        hosts = _unmatched_hosts(attempt, objects) if unmatched else {}
        return matched, Matches(attempt.keep(path), unmatched, hosts)

    def rule_use(self, attempt: Attempt, matches: Sequence[Matches]) -> RuleUse:
        """Add up what the parts have matched. Refuse a map that leaves any object out."""
        _require_all_matched(attempt, matches)
        connection = attempt.connection
        self._open(attempt)
        connection.execute(
            "CREATE OR REPLACE TABLE used AS "
            "SELECT rule, coalesce(sum(traffic), 0) AS traffic, bit_or(links) AS reached "
            f"FROM {parquet_sql(attempt.fetch([part.used for part in matches]))} GROUP BY rule"
        )
        shares = connection.execute(
            "SELECT text, traffic / (SELECT sum(traffic) FROM used) FROM used JOIN rules "
            f"USING (rule) WHERE traffic > 0 ORDER BY traffic DESC, rule LIMIT {_LISTED}"
        ).fetchall()
        links, idle, first_idle, specific, unmatched_share = one_row(
            connection,
            "SELECT bit_or(reached), count(*) - count(traffic), "
            f"min(text, {_LISTED}) FILTER (traffic IS NULL), count_if(text <> '*'), "
            "coalesce(sum(traffic) FILTER (text = '*') / nullif(sum(traffic), 0), 0) "
            "FROM rules LEFT JOIN used USING (rule)",
        )
        # Rounded, as the last bits of a parallel sum differ from run to run.
        return RuleUse(links, shares, idle, first_idle or [], specific, round(unmatched_share, 4))

    def rules_by_name(self, attempt: Attempt) -> list[LinkRule]:
        """Return the rules that match by host and path, and `*`."""
        self._open(attempt)
        rows = attempt.connection.execute(
            "SELECT text, host, path, links FROM rules WHERE bits IS NULL ORDER BY rule"
        ).fetchall()
        names = list(enumerate(self.link_names))
        return [
            LinkRule(text, host, path, [name for bit, name in names if links >> bit & 1])
            for text, host, path, links in rows
        ]

    def _with_best_rules(self, attempt: Attempt, sums: str) -> str:
        """Return a query in which a rule by name overrules one by address, and `*` is last."""
        rules, links = ["rule"], ["links"]
        joined = f"{sums} AS sums"
        if self.has_names:
            self._open(attempt)
            named = _BY_NAME.format(host_and_path=_HOST_AND_PATH, sums=sums)
            joined += f" LEFT JOIN ({named}) USING (object)"
            rules.insert(0, "named.rule")
            links.insert(0, "named.links")
        if self.other:
            rules.append(str(self.other[0]))
            links.append(str(self.other[1]))
        return (
            f"SELECT sums.* REPLACE (coalesce({', '.join(rules)}) AS rule, "
            f"coalesce({', '.join(links)})::UBIGINT AS links) FROM {joined}"
        )

    def _open(self, attempt: Attempt) -> None:
        rules = parquet_sql(attempt.fetch([self.rules]))
        attempt.connection.execute(f"CREATE OR REPLACE VIEW rules AS FROM {rules}")


def _unmatched_hosts(attempt: Attempt, objects: str) -> dict[str, float]:
    """Return the traffic that no rule matches by host, or by first folder for ids without one."""
    rows = attempt.connection.execute(
        "SELECT if(parts.host = '', regexp_extract(parts.path, '^/?[^/?]*/?'), parts.host), "
        f"sum({_TRAFFIC}) FROM (SELECT *, regexp_extract(object, {_HOST_AND_PATH}) AS parts "
        f"FROM {objects}) WHERE rule IS NULL GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT {_HOSTS_KEPT}"
    )
    return dict(rows.fetchall())


def _require_all_matched(attempt: Attempt, matches: Sequence[Matches]) -> None:
    if not (count := sum(part.unmatched for part in matches)):
        return
    traffic = Counter[str]()
    for part in matches:
        traffic.update(part.unmatched_hosts)
    busiest = sorted(traffic, key=lambda host: (-traffic[host], host))[: 2 * _LISTED]
    raise InputError(
        f"{attempt.setup.options.link_map}: no rule matches {count:,} of the objects. The "
        f"busiest are at {', '.join(repr(host[:80]) for host in busiest)}. Add rules for them, or "
        "one with the match * for all else"
    )
