"""Ask about columns that have a usual name or look, but may mean something else in a log.

A column `host` may hold the client and not the site. As a part of the id, it would split each
object into many. And 0/1 columns may describe the request, as `cache_hit` does, and not be links.
"""

from collections.abc import Collection, Mapping, Sequence

from .._logs import squashed
from .._readers import Column, Field
from .free_columns import FreeColumns, ask
from .samples import follows_object, is_binary

_CLIENT_NAMES = (
    "remote_addr remote_ip remote_host remote client client_ip client_addr ClientHost c-ip cliIP "
    "ip ip_address"
)
#: The columns that the log shippers Logstash and Vector add. They log their machine as `host`.
_SHIPPER_NAMES = {"@version", "source_type"}


def require_known_host(free: FreeColumns, fields: Mapping[Field, Column]) -> None:
    """Ask about a column `host` if it may be the client or the machine that logged."""
    columns, host, target = free.table.columns, fields.get("host"), fields["target"]
    if host is None or host.plain_name != "host":
        return
    hosts = [cell for cell in host.sample if cell]
    addresses = sum(cell.replace(".", "").isdecimal() or cell.count(":") > 1 for cell in hosts)
    has_whole_urls = all("://" in cell for cell in target.sample if cell)
    are_many = len(set(hosts)) > max(3, min(len(hosts) / 2, 50))
    are_bare_words = len(set(hosts) - {"-"}) > 1 and not any("." in c or ":" in c for c in hosts)
    may_be_client = (10 * addresses > len(hosts) or are_many) and not has_client(columns)
    is_shipped = any(
        column.name in _SHIPPER_NAMES
        or (column.sample and column.sample[0].startswith("/var/log/"))
        for column in columns
    )
    # A whole URL names its site, so the column `host` does not enter the id.
    if hosts and (may_be_client or is_shipped or are_bare_words) and not has_whole_urls:
        other = "the client" if may_be_client else "the machine that logged"
        parts = (fields[field] for field in ("host", "target", "query") if field in fields)
        ask(
            f"cannot tell whether {host} is {other} or the site, as in {hosts[0]!r}",
            f"--ignore-column {free.shell_word(host)} if it is {other}, or else "
            + " ".join(f"--object-column {free.shell_word(part)}" for part in parts),
            free.answer_ignoring([host]),
        )


def has_client(columns: Sequence[Column]) -> bool:
    """Whether a column has a usual name for the client's address."""
    names = {squashed(column.name.rpartition(".")[2]) for column in columns}
    return not names.isdisjoint(map(squashed, _CLIENT_NAMES.split()))


def look_like_links(columns: Sequence[Column], object: Column) -> bool:
    """Whether 0/1 columns stay the same for each object, as links do and `cache_hit` does not."""
    return all(follows_object(column, object) for column in columns)


def require_no_link_flags(
    free: FreeColumns, unused: Sequence[Column], object: Column, links: Collection[str] | None
) -> None:
    """A log's 0/1 columns are links only if `--link` names them. Ask if they look like links."""
    binary = [column for column in unused if column.name and is_binary(column)]
    if links is None and len(binary) > 1 and look_like_links(binary, object):
        ask_about_link_flags(free, binary, are_links=True)


def ask_about_link_flags(free: FreeColumns, columns: Sequence[Column], *, are_links: bool) -> None:
    """Ask whether 0/1 columns are links. `are_links` is the likely answer."""
    names = tuple(column.name for column in columns)
    ask(
        f"cannot tell whether the 0/1 columns {' and '.join(map(str, columns))} are links",
        "--link for each link, and --ignore-column for each other column",
        {"links": names} if are_links else free.answer_ignoring(columns),
    )
