"""The fields of a request, and the names that servers and CDNs give them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

from .._files import InputError
from .._readers import INCIDENTAL_NAMES, USUAL_NAMES, Column, TableOptions, plain_name

Field = Literal[
    "target",
    "bytes",
    "time",
    "date",
    "method",
    "host",
    "query",
    "status",
    "object_size",
    "content_length",
    "content_range",
    "origin_address",
]

# For columns, JSON keys and the variables of format strings. The earlier name wins. Letter case
# and punctuation do not count, so `request.uri` and `RequestURI` are `request_uri`.
_NAMES: dict[Field, str] = {
    "target": "request_uri ClientRequestURI request_url cs-uri url.original request "
    "request_line uri_with_args url uri cs-uri-stem request_path req_path ClientRequestPath "
    "req.url url.path uri_path http_path path object object_id obj_id cache_key key file filename "
    "page page_path content_id video_id resource asset",
    "bytes": "body_bytes_sent EdgeResponseBodyBytes response_body_size http.response.body.bytes "
    "DownstreamContentSize body_bytes bytes bytes_sent sent_bytes sc-bytes EdgeResponseBytes "
    "response_size response_bytes resp_bytes bytes_out total_bytes size size_bytes",
    "time": "EdgeStartTimestamp StartUTC reqTimeSec msec time_iso8601 time_local start_time "
    "timestamp_ms time_ms time_micros timestamp ts requestdatetime datetime time epoch unix_time "
    "EdgeEndTimestamp",
    "date": "date",
    "method": "request_method ClientRequestMethod req_method cs-method http.request.method "
    "http_method method verb request_verb request",
    "host": "x-host-header ClientRequestHost request_host req_host cs-host http_host host_header "
    "req.headers.host url.domain authority virtual_host vhost host site_name server_name domain "
    "bucket bucket_name",
    "query": "cs-uri-query query_string queryStr args url.query uri_query request_query query",
    "status": "EdgeResponseStatus DownstreamStatus sc-status elb_status_code status_code "
    "http.response.status_code response_status response_status_code response_code http_status "
    "http_status_code res.statusCode status code response",
    "object_size": "object_size objSize file_size size size_bytes",
    "content_length": "sc-content-len sent_http_content_length resp_headers.Content-Length "
    "res.headers.content-length content_length",
    "content_range": "sent_http_content_range resp_headers.Content-Range downstream_Content-Range "
    "upstream_http_content_range content_range",
    "origin_address": "origin_address upstream_addr OriginIP origin_addr serverIp ServiceAddr "
    "upstream_host upstream_ip backend_ip target_ip r-ip",
}
_CLIENT_NAMES = (
    "remote_addr remote_ip remote_host remote client client_ip client_addr ClientHost c-ip cliIP "
    "ip ip_address"
)
#: Logstash and Vector add these, and their own machine as `host`.
_SHIPPER_NAMES = {"@version", "source_type"}


METHODS = ("GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS", "PATCH", "CONNECT")


def squashed(name: str) -> str:
    return plain_name(name).replace("_", "")


NAMES: dict[Field, list[str]] = {
    field: [squashed(name) for name in names.split()] for field, names in _NAMES.items()
}


def find_fields(columns: Sequence[Column]) -> dict[Field, Column]:
    """Know columns by name. In JSON they may all be inside one object, such as `httpRequest`."""
    parents = [
        column.name[: dot.start()]
        for column in columns
        for dot in reversed([*re.finditer(r"\.", column.name)])
        if squashed(column.name[dot.end() :]) in NAMES["target"]
    ]
    outermost = _by_name(columns)
    for parent in dict.fromkeys(["", *parents]):
        found = _fields_among(outermost | _by_name(columns, parent))
        if {"target", "status"} <= found.keys():
            return found
    return _fields_among(outermost)


def _by_name(columns: Iterable[Column], parent: str = "") -> dict[str, Column]:
    start = parent and f"{parent}."
    return {squashed(c.name.removeprefix(start)): c for c in columns if c.name.startswith(start)}


def _fields_among(named: Mapping[str, Column]) -> dict[Field, Column]:
    found: dict[Field, Column] = {}
    for field, names in NAMES.items():
        fitting = [named[n] for n in names if n in named and named[n] not in found.values()]
        if field == "status":
            fitting = [column for column in fitting if _holds_statuses(column)]
        elif len(fitting) > 1 or field == "method":
            fitting = [c for c in fitting if c.plain_name != "request" or _holds(field, c)]
        if fitting:
            found[field] = max(fitting, key=lambda column: column.kind != "empty")
    return found


def _holds(field: Field, request: Column) -> bool:
    """A `request` may be a request line or a target, but also a method, as at Fastly, or an id."""
    cells = [cell for cell in request.sample if cell]
    fitting = sum("/" in cell if field == "target" else cell in METHODS for cell in cells)
    return 2 * fitting > len(cells)


def _holds_statuses(column: Column) -> bool:
    """A `status` may also be `active`, or a `response` a text."""
    cells = [cell for cell in column.sample if cell not in ("", "-", "-1", "0", "000")]
    statuses = sum(bool(re.match(r"[1-5](\d\d\b|\.\d*[eE]\+?0*2)", cell)) for cell in cells)
    return 2 * statuses >= len(cells) and not column.is_blank


def is_request_log(name: str, columns: Sequence[Column], options: TableOptions) -> bool:
    """Tell a table with a row for each HTTP request from a table of counts, which has statuses."""
    fields = find_fields(columns)
    has_ids = "target" in fields or options.object_columns
    if "status" not in fields or not has_ids or options.demand_column is not None:
        return False
    # Traefik numbers its requests in `RequestCount`.
    if options.requests or fields["status"].plain_name == "downstreamstatus":
        return True
    ignored = {ignored.casefold() for ignored in options.ignore_columns}
    others = [
        column
        for column in columns
        if column not in fields.values()
        and not {column.name.casefold(), str(column.position)} & ignored
    ]
    counts = [column for column in others if column.plain_name in USUAL_NAMES["demand"]]
    if counts and "time" in fields and _has_client(columns) and not options.all_requests:
        raise InputError(
            f"{name}: cannot tell whether {counts[0]} holds the demand. Give --demand-column, or "
            "--requests if each row is one request"
        )
    if not fields.keys() & {"time", "method"}:
        counts += [c for c in others if c.kind == "number" and c.plain_name not in INCIDENTAL_NAMES]
    return not counts


def require_known_host(
    name: str, columns: Sequence[Column], fields: Mapping[Field, Column]
) -> None:
    """Apache's parsers call the client `host`. Ask, unless the log shows that it is the site."""
    host, target = fields.get("host"), fields["target"]
    if host is None or host.plain_name != "host":
        return
    hosts = [cell for cell in host.sample if cell]
    addresses = sum(cell.replace(".", "").isdecimal() or cell.count(":") > 1 for cell in hosts)
    has_whole_urls = all("://" in cell for cell in target.sample if cell)
    are_many = len(set(hosts)) > max(3, min(len(hosts) / 2, 50))
    may_be_client = (10 * addresses > len(hosts) or are_many) and not _has_client(columns)
    is_shipped = any(
        column.name in _SHIPPER_NAMES or "".join(column.sample[:1]).startswith("/var/log/")
        for column in columns
    )
    if hosts and (may_be_client or is_shipped) and not has_whole_urls:
        other = "the client" if may_be_client else "the machine that logged"
        parts = (fields[field].name for field in ("host", "target", "query") if field in fields)
        raise InputError(
            f"{name}: cannot tell whether {host} is {other} or the site, as in {hosts[0]!r}. "
            f"Give --ignore-column {host.name} if it is {other}, or else "
            + " ".join(f"--object-column {part}" for part in parts)
        )


def _has_client(columns: Sequence[Column]) -> bool:
    names = {squashed(column.name.rpartition(".")[2]) for column in columns}
    return not names.isdisjoint(map(squashed, _CLIENT_NAMES.split()))
