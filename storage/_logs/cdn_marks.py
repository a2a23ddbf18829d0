"""Find the rows that a CDN marks in its log as internal or as not cacheable.

A CDN also logs the requests that its servers send to each other: to a shield, to fill a cache, or
from a worker. Such a hop repeats a client's request, and would look like a hit. A CDN also marks
the responses that its rules do not let it store.
"""

from collections.abc import Mapping

from .._readers import Column, Field

#: For each field, the SQL condition under which a row is a hop. `{}` is the value in lower case.
HOPS: dict[Field, str] = {
    # Cloudflare calls a client `eyeball`, or 1 where it logs numbers.
    "request_source": "{} NOT IN ('eyeball', '1', '1.0', '', '-')",
    # Fastly and Azure Front Door.
    "from_client": "{} IN ('false', '0', '0.0')",
    # Akamai: 1 is a server of the same region, and 2 is a parent.
    "midgress": "{} IN ('1', '2', '1.0', '2.0', 'true')",
    # Google Cloud CDN. In an origin's log the same agent is a client, so only Google's log counts.
    "google_user_agent": "prefix({}, 'cloud-cdn-google')",
}
#: For each field, the SQL condition under which the CDN may not cache the response.
UNCACHED: dict[Field, str] = {
    # Cloudflare and Fastly. Fastly adds suffixes, as in `PASS-CLUSTER`.
    "cache_status": "split_part({}, '-', 1) IN ('dynamic', 'bypass', 'pass', 'hitpass')",
    "front_door_cache_status": "{} IN ('private_nostore', 'config_nocache', 'cache_noconfig')",
    # Akamai.
    "cacheable": "{} IN ('false', '0', '0.0')",
}


def marked_sql(marks: Mapping[Field, str], fields: Mapping[Field, Column]) -> str:
    """Return SQL for whether a row has any of the marks. It is empty without their fields."""
    return " OR ".join(
        marks[field].format(f"lower({fields[field].text})") for field in marks if field in fields
    )
