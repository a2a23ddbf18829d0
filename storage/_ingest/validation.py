"""Read a table's rows as `object, demand, size, links` in SQL, and refuse the bad ones."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from .._files import Connection, InputError, literal, literals, one_row
from .._limits import CATALOG_BYTES
from .._readers import NO, NOT_GIVEN, TOTAL_LABELS, YES, Column, DecimalMark, Table
from .link_masks import Links, parts_sql
from .numbers import find_decimal_mark, number_sql
from .roles import Roles

_SAMPLE_ROWS = 2048


class _Check(NamedTuple):
    """Rows for which the SQL `fails` is true get `message`, with the SQL `value` for its `{}`."""

    fails: str
    message: str
    value: str = "NULL"


@dataclass(frozen=True)
class Rows:
    """A table, and how to read it."""

    table: Table
    roles: Roles
    decimal: DecimalMark | None

    def sql(self, links: Links) -> str:
        """Return the query for the rows. It stops at the first one that needs a closer look."""
        conditions = [check.fails for check in self._checks(links)]
        if self.table.carefully and self.table.is_sheet:
            conditions += self._signs_of_editing()
        is_bad = " OR ".join(f"({condition})" for condition in conditions)
        return (
            f"SELECT CASE WHEN {is_bad} THEN error('bad row') ELSE object END AS object, "
            f"demand, try_cast(size AS BIGINT) AS size, {links.mask_sql('parts')} AS links "
            f"FROM {self._parsed()}"
        )

    def refuse_first_bad_row(self, connection: Connection, links: Links) -> None:
        """Raise an `InputError` with the line and the cause, if a careful table has a bad row."""
        checks = self._checks(links)
        cases = " ".join(
            f"WHEN {check.fails} THEN ({number}, ({check.value})::VARCHAR)"
            for number, check in enumerate(checks)
        )
        line, failure = one_row(
            connection,
            "SELECT min(line), arg_min(failure, line) "
            f"FROM (SELECT line, CASE {cases} END AS failure FROM {self._parsed()}) "
            "WHERE failure IS NOT NULL",
        )
        if failure:
            number, value = failure
            message = checks[number].message.replace("{}", repr((value or "")[:60]), 1)
            raise InputError(f"{self.table.where(line)}: {message}")

    def without_total(self, connection: Connection) -> "Rows":
        """Leave out a careful table's first or last row if it is a spreadsheet's total."""
        table, summed = self.table, "demand" if self.roles.demand else "size"
        if not table.is_sheet:
            return self
        first, last, total = one_row(
            connection, f"SELECT min(line), max(line), sum({summed}) FROM {self._parsed()}"
        )
        candidates = connection.execute(
            f"SELECT line, object, {summed} FROM {self._parsed()} WHERE line IN ($1, $2) "
            f"AND {summed} > 0 AND lower(coalesce(object, '')) IN {literals(['', *TOTAL_LABELS])} "
            "ORDER BY line DESC",
            [first, last],
        ).fetchall()
        for line, label, value in candidates:
            # A sheet shows rounded numbers, but adds up the unrounded ones.
            if math.isclose(value, total - value, rel_tol=1e-3):
                relation = f"(FROM {table.relation} WHERE line <> {line})"
                skipped = {**table.skipped, "holding the total": 1}
                return replace(self, table=replace(table, relation=relation, skipped=skipped))
            if label and line == last != first and value > total - value:
                raise InputError(
                    f"{table.where(line)}: {label!r} looks like a total, but the rows above it "
                    f"add up to {total - value:.12g}, not {value:.12g}: remove the row, or move "
                    "it up if it is an object"
                )
        return self

    def _parsed(self) -> str:
        roles = self.roles
        demand = self._number(roles.demand) if roles.demand else "1::DOUBLE"
        size = self._number(roles.size) if roles.size else "NULL::DOUBLE"
        parts = parts_sql(roles) if roles.has_links else "[]::VARCHAR[]"
        return (
            f"(SELECT *, {roles.object.text} AS object, {demand} AS demand, {size} AS size, "
            f"{parts} AS parts FROM {self.table.relation})"
        )

    def _number(self, column: Column) -> str:
        return column.number or number_sql(column.text, self.decimal)

    def _checks(self, links: Links) -> list[_Check]:
        roles, checks = self.roles, []
        if not self.table.is_log:
            checks.append(_Check("object IS NULL OR object = ''", f"{roles.object} has no id"))
        if roles.demand:
            checks += self._number_checks("demand", roles.demand, "true", "")
            missing = f"demand IS NULL AND coalesce({roles.demand.text}, '') = ''"
            checks.insert(1, _Check(missing, f"the demand in {roles.demand} is missing"))
        if roles.size:
            is_given = f"lower(trim({roles.size.text})) NOT IN {literals(NOT_GIVEN)}"
            advice = ": give sizes in bytes, or leave them out with --ignore-column"
            checks += self._number_checks("size", roles.size, is_given, advice)
            checks += [
                _Check("size <> floor(size)", "the size {} is not whole" + advice, roles.size.text),
                _Check(f"size > {CATALOG_BYTES.most}", "the size {} is too large", roles.size.text),
            ]
        for flag in roles.link_flags:
            fails = f"lower(trim({flag.text})) NOT IN {literals(YES + NO)}"
            checks.append(_Check(fails, f"{{}} is neither 0 nor 1, in the link {flag}", flag.text))
        if roles.has_links:
            unknown, nowhere = links.unknown_sql("parts"), "the object {} is on no link"
            if roles.link_flags and links.known is None:
                flags = ", ".join(map(str, roles.link_flags))
                nowhere += f"; if {flags} are not links, leave them out with --ignore-column"
            checks += [
                _Check(f"{unknown} IS NOT NULL", f"unknown link {{}}; {links.advice}", unknown),
                _Check("len(parts) = 0", nowhere, "object"),
            ]
        return checks

    def _number_checks(self, name: str, column: Column, is_given: str, advice: str) -> list[_Check]:
        checks, text = [], column.text
        if column.number is None:
            either = f"coalesce({number_sql(text, 'point')}, {number_sql(text, 'comma')})"
            doubt = (
                f"does not fit the decimal {self.decimal} that the other numbers have"
                if self.decimal
                else "is ambiguous"
            )
            message = f"the {name} {{}} {doubt}: give --decimal point or --decimal comma"
            checks.append(_Check(f"if({name} IS NULL, {either} IS NOT NULL, false)", message, text))
        no_number = f"if({name} IS NULL, {is_given}, NOT isfinite({name}))"
        return [
            *checks,
            _Check(no_number, f"the {name} {{}} in {column} is not a number{advice}", text),
            _Check(f"{name} < 0", f"the {name} {{}} is negative", text),
        ]

    def _signs_of_editing(self) -> list[str]:
        """Return conditions for rows that the careful reading may tidy or leave out."""
        signs = [
            "object < '!' OR suffix(object, ' ') OR contains(object, chr(9))",
            "contains(object, chr(13)) OR prefix(object, chr(65279))",
        ]
        if self.roles.object.name:
            signs.append(f"object = {literal(self.roles.object.name)}")
        if self.roles.demand or self.roles.size:
            signs.append(f"lower(object) IN ({', '.join(map(literal, TOTAL_LABELS))})")
        return signs


def read_rows(
    connection: Connection, table: Table, roles: Roles, decimal: DecimalMark | None
) -> Rows:
    """Settle how to read a table: from its first rows if it is quick, or from all if careful."""
    texts = [c.text for c in (roles.demand, roles.size) if c and c.number is None]
    if decimal is None and texts:
        rows = (
            f"(FROM {table.relation} LIMIT {_SAMPLE_ROWS})" if table.carefully else table.relation
        )
        decimal = find_decimal_mark(connection, texts, rows) or table.decimal
    rows = Rows(table, roles, decimal)
    return rows if table.carefully else rows.without_total(connection)
