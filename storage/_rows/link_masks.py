"""Turn the link names that tables use into bit masks."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from .._catalog import folded
from .._files import Connection, InputError, literal, literals
from .._limits import LINKS
from .._readers import YES
from .roles import Roles

# Far more than the links allowed: a column with so many different names does not hold links.
_MOST_SPELLINGS = 10_000


@dataclass(frozen=True)
class Links:
    """The links in use, as a name for each of their `spellings`, and the user's list, if any."""

    spellings: Mapping[str, str]
    known: tuple[str, ...] | None

    @property
    def names(self) -> list[str]:
        return sorted(set(self.spellings.values()))

    def mask_sql(self, parts: str) -> str:
        """Return SQL for the bit mask of `parts`, a list of spellings."""
        terms = ["0::UBIGINT"]
        for bit, name in enumerate(self.names):
            spellings = literals(key for key, value in self.spellings.items() if value == name)
            terms.append(f"if(list_has_any({parts}, {spellings}), {1 << bit}::UBIGINT, 0::UBIGINT)")
        return " | ".join(terms)

    def unknown_sql(self, parts: str) -> str:
        """Return SQL for the first of `parts` that is no link, or NULL."""
        is_unknown = f"NOT list_contains({literals(self.spellings)}, part)"
        return f"list_filter({parts}, lambda part: {is_unknown})[1]"

    @property
    def advice(self) -> str:
        if self.known is None:
            return "join several links with |"
        return f"the links are {', '.join(self.known)}"


def parts_sql(roles: Roles) -> str:
    """Return SQL for the list of a row's links, as the table spells them."""
    if roles.links:
        parts = f"string_split(coalesce({roles.links.text}, ''), '|')"
        parts = f"list_transform({parts}, lambda part: trim(part))"
    else:
        cases = (
            f"if(lower(trim({flag.text})) IN {literals(YES)}, {literal(flag.name)}, '')"
            for flag in roles.link_flags
        )
        parts = f"[{', '.join(cases)}]"
    return f"list_filter({parts}, lambda part: part <> '')"


def find_links(
    connection: Connection, tables: Iterable[tuple[str, Roles]], known: tuple[str, ...] | None
) -> Links:
    """Collect the links that the relations in `tables` use. Unknown ones are left to the checks."""
    found: set[str] = set()
    columns: set[str] = set()
    for relation, roles in tables:
        if roles.has_links:
            query = f"SELECT DISTINCT unnest({parts_sql(roles)}) FROM {relation}"
            rows = connection.execute(f"{query} LIMIT {_MOST_SPELLINGS}").fetchall()
            columns.update(flag.name for flag in roles.link_flags)
            found.update(spelling for (spelling,) in rows)
    if known is None:
        # Of `Cheap` and `cheap`, the later in sorted order names the link: the lower-case one.
        usable = sorted(name for name in found if name in columns or not set(name) & set(',;"'))
        names = {folded(name): name for name in usable}.values()
    else:
        names = known
    spellings = {spelling: name for spelling in found if (name := _match(spelling, names))}
    links = Links(spellings, known)
    if len(links.names) > LINKS.most:
        raise InputError(
            f"the table names more than {LINKS.most} links, which is all that a catalog holds: "
            f"{', '.join(links.names[:5])} and so on"
        )
    return links


def _match(spelling: str, names: Collection[str]) -> str | None:
    if spelling in names:
        return spelling
    alike = [name for name in names if folded(name) == folded(spelling)]
    return alike[0] if len(alike) == 1 else None
