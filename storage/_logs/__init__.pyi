from .fields import Field, find_fields, is_request_log, require_known_host
from .recognition import open_log_or_table, unknown_log
from .request import LEFT_OUT, Request, without_query
from .times import find_time, is_clock, tick_sql, time_sql

__all__ = [
    "LEFT_OUT",
    "Field",
    "Request",
    "find_fields",
    "find_time",
    "is_clock",
    "is_request_log",
    "open_log_or_table",
    "require_known_host",
    "tick_sql",
    "time_sql",
    "unknown_log",
    "without_query",
]
