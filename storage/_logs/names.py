"""The names that servers and CDNs give to the fields of a request."""

from .._readers import Field, plain_name

# The names apply to columns, JSON keys and the variables of format strings. If a log has several of
# a field's names, the one listed first wins. Letter case and punctuation do not count, so
# `request.uri` and `RequestURI` are `request_uri`.
_NAMES: dict[Field, str] = {
    "target": "request_uri ClientRequestURI request_url cs-uri url.original request "
    "http.request.uri "
    "request_line uri_with_args url uri cs-uri-stem request_path req_path ClientRequestPath "
    "req.url url.path uri_path http_path path object object_id obj_id cache_key key file filename "
    "page page_path content_id video_id resource asset",
    "bytes": "body_bytes_sent EdgeResponseBodyBytes response_body_size http.response.body.bytes "
    "DownstreamContentSize body_bytes bytes bytes_sent sent_bytes sc-bytes EdgeResponseBytes "
    "response_size response_bytes resp_bytes bytes_out total_bytes "
    "http.response.written size size_bytes",
    "time": "EdgeStartTimestamp StartUTC reqTimeSec msec time_iso8601 time_local start_time "
    "timestamp_ms time_ms time_micros timestamp ts requestdatetime datetime time epoch unix_time "
    "EdgeEndTimestamp",
    "date": "date",
    "method": "request_method ClientRequestMethod req_method cs-method http.request.method "
    "http_method method verb request_verb request",
    "host": "x-host-header ClientRequestHost request_host req_host cs-host http_host host_header "
    "req.headers.host url.domain authority virtual_host vhost host site_name server_name domain "
    "bucket bucket_name",
    # A client need not send a Host header. The server's name for the site then stands in.
    "fallback_host": "fallback_host virtual_host vhost host server_name",
    "s3_key": "s3_key",
    "query": "cs-uri-query query_string queryStr args url.query uri_query request_query query",
    "status": "EdgeResponseStatus DownstreamStatus sc-status elb_status_code status_code "
    "http.response.status_code response_status response_status_code response_code http_status "
    "http_status_code http.response.status res.statusCode status code response",
    "object_size": "object_size objSize file_size size_in_bytes size size_bytes",
    "content_length": "sc-content-len sent_http_content_length resp_headers.Content-Length "
    "res.headers.content-length content_length",
    "content_range": "sent_http_content_range resp_headers.Content-Range downstream_Content-Range "
    "upstream_http_content_range content_range",
    "range": "http_range range_header request.headers.Range range",
    "range_start": "sc-range-start range_start",
    "range_end": "sc-range-end range_end",
    "origin_address": "origin_address upstream_addr OriginIP origin_addr serverIp ServiceAddr "
    "upstream_host upstream_ip backend_ip target_ip r-ip",
    "sample_interval": "sampleInterval",
    # With the remaining fields, a CDN marks rows of its log. `cdn_marks` explains the values.
    "request_source": "ClientRequestSource",
    "from_client": "fastly_is_edge isReceivedFromClient isReceivedFromClient_b",
    "midgress": "isMidgress midgress midgress_traffic",
    "google_user_agent": "httpRequest.userAgent",
    "cache_status": "CacheCacheStatus cf-cache-status response_state fastly_info.state",
    "front_door_cache_status": "cacheStatus cacheStatus_s",
    "cacheable": "cacheable",
}
#: Any of these names shows that a log's columns are named after nginx's variables.
NGINX_NAMES = {
    *("remote_addr", "time_local", "time_iso8601", "request_method", "request_uri"),
    *("request_length", "request_time", "body_bytes_sent", "bytes_sent", "http_user_agent"),
}


def squashed(name: str) -> str:
    """Drop letter case and punctuation, so that `Request-URI` is `requesturi`."""
    return plain_name(name).replace("_", "")


#: Each field's names in squashed form, with the preferred name first.
NAMES: dict[Field, list[str]] = {
    field: [squashed(name) for name in names.split()] for field, names in _NAMES.items()
}
