"""What column names and cell values usually mean."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Literal

Kind = Literal["empty", "number", "time", "text"]


def _words(text: str) -> frozenset[str]:
    """Return the names in `text`, and `object_id` as `objectid` too, which is `objectId` folded."""
    return frozenset(text.split() + text.replace("_", "").split())


# A column called by the role's own name wins over the others.
USUAL_NAMES = {
    "object": _words(
        "object objects object_id obj obj_id id key cache_key url uri path request_uri request_url "
        "request_path cs_uri_stem page page_path page_title item item_id content content_id video "
        "video_id file filename file_name resource asset name title"
    ),
    "demand": _words(
        "demand count counts cnt n requests request_count num_requests n_requests total_requests "
        "hits hit_count views view_count pageviews page_views visits visitors downloads accesses "
        "frequency freq popularity weight"
    ),
    "size": _words(
        "size bytes size_bytes size_in_bytes object_size obj_size file_size filesize "
        "content_length response_size response_bytes body_bytes_sent bytes_sent sc_bytes"
    ),
    "links": _words("links link_names available_links"),
}
SIZE_UNITS = _words("kb kib mb mib gb gib tb tib kilobytes megabytes gigabytes terabytes")
TIME_NAMES = _words("time timestamp ts date datetime epoch unix_time time_ms timestamp_ms msec")
# Columns that describe a request, and are neither what was asked for nor how often.
INCIDENTAL_NAMES = TIME_NAMES | _words(
    "status status_code http_status sc_status response_code method port ttl rank index latency "
    "latency_ms duration duration_ms request_time response_time response_time_ms ip client "
    "client_ip remote_addr user user_id client_id session_id request_id user_agent referer "
    "referrer index_level_0 unnamed_0"
)
TOTAL_LABELS = tuple(
    label + colon
    for label in ("total", "totals", "grand total", "sum", "summe", "gesamt", "totale", "totaal")
    for colon in ("", ":")
)
YES = ("1", "1.0", "true", "yes", "y", "x")
NOT_GIVEN = ("", "-", "na", "n/a", "null")
NO = ("0", "0.0", "false", "no", "n", "")

_MISSING = re.compile(r"|-|n/?a|nan|null|none|-?inf(inity)?|#.*[!?]|#n/a", re.IGNORECASE)
_TIME = re.compile(
    r"\[?(\d{4}[-/]\d\d[-/]\d\d|\d\d?[-/.](\d\d?|[A-Z][a-z]{2})[-/.]\d{4}|\d\d?:\d\d)"
    r"([ T:.,+-][\d:.,+ -]*(Z|UTC|[AP]M)?)?\]?"
)
_ADDRESS = re.compile(r"\d{1,3}(\.\d{1,3}){3}")
# Looser than what is accepted as a demand: `12%` must be refused, not passed over as text.
_NUMBER = re.compile(r"[$€£<>~]?[-+]?[.,]?\d[\d.,'\u2019\s]*([eE][-+]?\d+)?(%|[kKM]|[kKMGT]?i?B)?")


def plain_name(name: str) -> str:
    """Fold case and punctuation, so that `Size (bytes)` is `size_bytes`."""
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def kind_of(cell: str) -> Kind:
    """Tell what a cell looks like."""
    if _MISSING.fullmatch(cell):
        return "empty"
    if _TIME.fullmatch(cell):
        return "time"
    return "number" if _NUMBER.fullmatch(cell) and not _ADDRESS.fullmatch(cell) else "text"


def kind_of_column(cells: Iterable[str]) -> Kind:
    """Tell what most cells look like, so that a bad value does not change a column's meaning."""
    counts = Counter(map(kind_of, cells))
    kinds: tuple[Kind, ...] = ("number", "time", "text")
    kind = max(kinds, key=counts.__getitem__)
    return kind if counts[kind] else "empty"
