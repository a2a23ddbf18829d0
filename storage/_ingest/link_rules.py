"""Read a link map's file, and check and number its rules.

A map may have a million rules, such as a routing table's prefixes, so all the work is in SQL. The
driver does it once, and leaves the rules in Parquet files that every task can read.
"""

from functools import partial

from .._files import InputError, Location, one_row, write_parquet
from .._readers import GivenFile, TableOptions, find_files, open_file, open_text_table
from .._rows import checked_rows, find_links, link_map_roles
from .addresses import ADDRESS_MACROS, FIRST_IPV4
from .attempt import Attempt
from .link_map import LinkMap

_OPTIONS = TableOptions(object_column="match", header=True)

# A rule with a name has a `host` and a `path`, either of which may be empty. One with an address
# has the `network` of its first `bits`. A lone address is both, as it can be a URL's host.
# Rules that only differ in their spelling become one, with the links of all.
_RULES = r"""
CREATE TABLE all_rules AS
WITH split AS (
    SELECT object AS text, links, regexp_extract(
        object, '^(?:[A-Za-z]+://)?\.?([^/]*)((?s:.*))', ['host', 'path']
    ) AS parts FROM ({rows})
), named AS (
    SELECT text, links, parts.path AS path, lower(parts.host) AS name FROM split
), addressed AS (
    SELECT *, address_of(name) AS address, if(contains(name, ':'), 0, 96)
        + try_cast(regexp_extract(path, '^/(\d{1,9})$', 1) AS INTEGER) AS length
    FROM named
), measured AS (
    SELECT *, address IS NOT NULL AND length IS NOT NULL AS is_prefix,
        CASE WHEN is_prefix THEN length WHEN address IS NOT NULL AND path = '' THEN 128 END AS bits
    FROM addressed
), merged AS (
    SELECT min(text) AS text, bit_or(links) AS links, path, bits,
        if(is_prefix OR text = '*', NULL,
            rtrim(regexp_replace(name, ':(80|443)$', ''), '.')) AS host,
        if(bits <= 128, address & mask_of(bits), NULL) AS network,
        CASE
            WHEN bits > 128 THEN 'has too long a prefix'
            WHEN address IS NULL AND regexp_full_match(name, '[\d.]+|[^\[]*:.*:.*')
                THEN 'is no valid address'
            WHEN text <> '*' AND contains(text, '*')
                THEN 'has a *: leave it out, as a host covers its subdomains and a path is a prefix'
            WHEN regexp_matches(name, '[\s,;|]') THEN 'is not one host'
        END AS fault
    FROM measured GROUP BY ALL
)
SELECT (row_number() OVER (ORDER BY text))::INTEGER AS rule, * FROM merged
"""

# Prefixes lie inside each other. This cuts the addresses into ranges that each have one best rule,
# so that a task finds an address's rule by one search. A range starts where a prefix does, which is
# then the longest there. Or it starts after a prefix's end, and that address is looked up once for
# each length that the prefixes have. An address that no prefix holds goes the way of all else.
# Parquet has no numbers of 128 bits, so a start is stored as a UUID, which sorts alike.
_RANGES = f"""
WITH prefixes AS (
    SELECT bits, network, rule, links FROM all_rules WHERE bits IS NOT NULL
), gaps AS (
    SELECT try((network | ~mask_of(bits)) + 1::UHUGEINT) AS start FROM prefixes
    UNION SELECT unnest([0, {FIRST_IPV4}, {FIRST_IPV4 + 2**32}]::UHUGEINT[])
    EXCEPT SELECT network FROM prefixes
), lookups AS MATERIALIZED (
    SELECT start, bits, start & mask AS network
    FROM gaps, (SELECT bits, mask_of(bits) AS mask FROM (SELECT DISTINCT bits FROM prefixes))
    WHERE bits >= 96 OR NOT is_ipv4(start)
), candidates AS (
    SELECT network AS start, bits, rule, links FROM prefixes
    UNION ALL SELECT start, bits, rule, links FROM lookups JOIN prefixes USING (bits, network)
    UNION ALL SELECT start, -1, rule, links FROM gaps LEFT JOIN (
        FROM all_rules WHERE text = '*'
    ) ON true
)
SELECT start::UUID AS start,
    arg_max_null(rule, bits * {2**32} - coalesce(rule, 0)) AS rule,
    arg_max_null(links, bits * {2**32} - coalesce(rule, 0)) AS links
FROM candidates WHERE start IS NOT NULL GROUP BY 1 ORDER BY 1
"""


def load_link_map(attempt: Attempt, name: str) -> LinkMap:
    """Read the link map at a path or a URL, and leave its rules where every task finds them."""
    connection, known = attempt.connection, attempt.setup.known_links
    open_text = partial(open_text_table, _OPTIONS, known or ())
    files, tables = find_files([name], attempt.new_path()), []
    for file, path in zip(files, attempt.fetch([file.location for file in files]), strict=True):
        given = GivenFile(path, file.name, attempt.new_path())
        tables += open_file(connection, given, _OPTIONS, open_text)
    if not tables:
        raise InputError(f"there are no rows in {name}")
    sources = [checked_rows(connection, t, link_map_roles(t, known), None, known) for t in tables]
    links = find_links(connection, [(s.table.relation, s.roles) for s in sources], known)
    rows = " UNION ALL ".join(source.sql(links) for source in sources)
    connection.execute(ADDRESS_MACROS + _RULES.replace("{rows}", rows))
    faulty, has_prefixes, has_names, other = one_row(
        connection,
        "SELECT arg_min((text, fault), rule) FILTER (fault IS NOT NULL), count(bits) > 0, "
        "count(host) > 0, first((rule, links)) FILTER (text = '*') FROM all_rules",
    )
    if faulty:
        raise InputError(f"{name}: the match {faulty[0][:80]!r} {faulty[1]}")

    def kept(query: str) -> Location:
        write_parquet(connection, query, path := attempt.new_path(), "PRESERVE_ORDER")
        return attempt.keep(path)

    rules = kept("SELECT rule, text, host, path, bits, links FROM all_rules")
    ranges = kept(_RANGES) if has_prefixes else None
    connection.execute("DROP TABLE all_rules")
    return LinkMap(rules, ranges, links.names, has_names, other)
