"""Read a link map's file into the table `rules`."""

from functools import partial

from .._files import InputError
from .._readers import TableOptions, open_tables, open_text_table
from .._rows import checked_rows, find_links, link_map_roles
from .addresses import ADDRESS_MACROS
from .job import Job

_OPTIONS = TableOptions(object_column="match", header=True)

# A rule with a name has a `host` and a `path`, either of which may be empty. One with an address
# has the `network` of its first `bits`. A lone address is both, as it can be a URL's host.
# Rules that only differ in their spelling become one, with the links of all.
_RULES = r"""
CREATE TABLE rules AS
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
        if(bits <= 128, network_of(address, bits), NULL) AS network,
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


def load_rules(job: Job, path: str) -> list[str]:
    """Create the table, and return the names of the links in its bit masks."""
    connection, known = job.connection, job.known_links
    open_text = partial(open_text_table, _OPTIONS, known or ())
    tables, _ = open_tables(connection, path, _OPTIONS, open_text, job.scratch / "link-map")
    sources = [checked_rows(connection, t, link_map_roles(t, known), None, known) for t in tables]
    links = find_links(connection, [(s.table.relation, s.roles) for s in sources], known)
    rows = " UNION ALL ".join(source.sql(links) for source in sources)
    connection.execute(ADDRESS_MACROS + _RULES.replace("{rows}", rows))
    faulty = "SELECT text, fault FROM rules WHERE fault IS NOT NULL ORDER BY rule LIMIT 1"
    for text, fault in connection.execute(faulty).fetchall():
        raise InputError(f"{path}: the match {text[:80]!r} {fault}")
    return links.names
