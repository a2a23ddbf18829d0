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
_RULES = r"""
CREATE TABLE rules AS
WITH split AS (
    SELECT object AS text, bit_or(links) AS links, regexp_extract(
        object, '^(?:[A-Za-z]+://)?\.?([^/]*)((?s:.*))', ['host', 'path']
    ) AS parts FROM ({rows}) GROUP BY object
), named AS (
    SELECT text, links, parts.path AS path, lower(parts.host) AS host FROM split
), addressed AS (
    SELECT *, address_of(host) AS address, if(contains(host, ':'), 0, 96) AS skipped,
        try_cast(regexp_extract(path, '^/(\d+)$', 1) AS BIGINT) AS given_bits FROM named
), measured AS (
    SELECT *, address IS NOT NULL AND given_bits IS NOT NULL AS is_prefix,
        if(address IS NOT NULL AND path = '', 128, skipped + least(given_bits, 999)) AS bits
    FROM addressed
)
SELECT (row_number() OVER (ORDER BY text))::INTEGER AS rule, text, links, path,
    if(is_prefix OR text = '*', NULL, rtrim(regexp_replace(host, ':(80|443)$', ''), '.')) AS host,
    if(address IS NOT NULL AND (is_prefix OR path = ''), bits, NULL)::INTEGER AS bits,
    network_of(address, least(bits, 128)) AS network,
    CASE
        WHEN is_prefix AND bits > 128 THEN 'has too long a prefix'
        WHEN address IS NULL AND regexp_full_match(host, '[\d.]+|[^\[]*:.*:.*')
            THEN 'is no valid address'
        WHEN text <> '*' AND contains(text, '*')
            THEN 'has a *: leave it out, as a host covers its subdomains and a path is a prefix'
        WHEN regexp_matches(host, '[\s,;|]') THEN 'is not one host'
    END AS fault
FROM measured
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
