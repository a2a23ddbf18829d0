"""What the fields of a request say, in SQL: its object, and whether a cache could serve it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from .._files import literal
from .._readers import Column
from .fields import Field, squashed

#: Why no cache could have served a request. The first that holds is its reason.
LEFT_OUT = ("not a GET", "not modified (304)", "another status than 2xx", "no bytes sent")

_REQUEST_LINE = "^(?:([A-Z][A-Z_-]*) )?(.*?)(?: HTTP/[0-9.]+)?$"
#: In a table, a header may have become a float, or a list of one text.
_SIZE = r"""^[\['"]*([1-9]\d{0,14})(?:\.0)?[\]'"]*$"""


@dataclass(frozen=True)
class Request:
    """The columns that describe a request. Each property is SQL over their table."""

    fields: Mapping[Field, Column]

    @property
    def id(self) -> str:
        """Host, path and query. NULL for an entry without a target."""
        target = self._target
        if "query" in self.fields:
            query = f"ltrim({self._text('query')}, '?')"
            is_apart = f"{query} NOT IN ('', '-') AND NOT contains({target}, '?')"
            target = f"if({is_apart}, {target} || '?' || {query}, {target})"
        host = f"if({self._text('host')} NOT IN ('', '-'), {self._text('host')}, NULL)"
        site = f"regexp_replace(lower({host}), ':(80|443)$', '')"
        # Akamai logs a path without its first slash, and so the home page as nothing.
        path = f"if({target} IN ('', '-'), '', regexp_replace({target}, '^-\\?', '?'))"
        return (
            f"CASE WHEN prefix({target}, '/') THEN concat({site}, {target}) "
            f"WHEN regexp_matches({target}, '^[A-Za-z]+://') THEN {_plain_url(target)} "
            f"WHEN {host} IS NOT NULL THEN {site} || '/' || {path} "
            f"WHEN {target} NOT IN ('', '-') THEN {target} END"
        )

    @property
    def is_other_entry(self) -> str:
        """Whether the row is something else than a request, such as a server's notice."""
        given = [self._text(field) for field in ("status", "method") if field in self.fields]
        return f"coalesce({', '.join(given)}) IS NULL" if given else "false"

    def left_out(self, sent: str | None) -> dict[str, str]:
        """Return a condition for each reason of `LEFT_OUT` that this log can show."""
        conditions = [
            f"upper({self._method}) NOT IN ('GET', '')",
            f"prefix({self._text('status')}, '304')",
            "status" in self.fields and f"NOT prefix(coalesce({self._text('status')}, ''), '2')",
            sent and f"coalesce({sent}, 0) <= 0",
        ]
        return {why: sql for why, sql in zip(LEFT_OUT, conditions, strict=True) if sql}

    @property
    def is_range(self) -> str:
        return f"coalesce(prefix({self._text('status')}, '206'), false)"

    @property
    def content_length(self) -> str:
        return _size(self._text("content_length"))

    @property
    def whole_of_range(self) -> str:
        """The object's size in `bytes 0-99/5000`."""
        return _size(f"split_part({self._text('content_range')}, '/', 2)")

    @property
    def origin_address(self) -> str:
        return f"nullif({self._text('origin_address')}, '-')"

    @property
    def _has_request_line(self) -> bool:
        if (target := self.fields.get("target")) is None:
            return False
        is_named_so = squashed(target.name).endswith(("request", "requestline"))
        return is_named_so or any(re.match(r"[A-Z]+ \S.* HTTP/", cell) for cell in target.sample)

    @property
    def _target(self) -> str:
        target = self._text("target")
        return (
            f"regexp_extract({target}, '{_REQUEST_LINE}', 2)" if self._has_request_line else target
        )

    @property
    def _method(self) -> str:
        if "method" not in self.fields and self._has_request_line:
            return f"regexp_extract({self._text('target')}, '{_REQUEST_LINE}', 1)"
        return self._text("method")

    def _text(self, field: Field) -> str:
        return self.fields[field].text if field in self.fields else "NULL::VARCHAR"


def without_query(id: str) -> str:
    return f"split_part({id}, '?', 1)"


def _plain_url(url: str) -> str:
    """Put the scheme and the host in lower case, and drop the default port."""
    start = f"regexp_extract({url}, '^[^/]*//[^/?]*')"
    plain = f"regexp_replace(lower({start}), '^(http:.*):80$|^(https:.*):443$', '\\1\\2')"
    has_work = f"regexp_matches({url}, '^[^/]*(?:[A-Z]|//[^/?]*[A-Z:])')"
    return f"if({has_work}, {plain} || substr({url}, length({start}) + 1), {url})"


def _size(text: str) -> str:
    return f"try_cast(regexp_extract({text}, {literal(_SIZE)}, 1) AS BIGINT)"
