"""Say what makes a row bad, as SQL over the values that `Rows` has parsed.

Each check is declared once, with its message. The quick reading only asks whether any check fails.
The careful reading finds the first row that fails, and gives the check's message with the line.
"""

from typing import NamedTuple

from .._files import literal, literals
from .._limits import CATALOG_BYTES
from .._readers import NO, NOT_GIVEN, TOTAL_LABELS, YES, Column, DecimalMark
from .link_masks import Links
from .numbers import number_sql
from .roles import Roles


class Check(NamedTuple):
    """Rows for which the SQL `fails` is true get `message`, with the SQL `value` for its `{}`."""

    fails: str
    message: str
    value: str = "NULL"


def value_checks(roles: Roles, decimal: DecimalMark | None) -> list[Check]:
    """Return the checks of a row's demand, sizes and sample interval."""
    checks = []
    if demand := roles.demand:
        missing = f"demand IS NULL AND coalesce({demand.text}, '') = ''"
        checks += [
            Check(missing, f"the demand in {demand} is missing"),
            *_number_checks("demand", "demand", demand, decimal, "true", ""),
            Check("demand < 0", "the demand {} is negative", demand.text),
        ]
    for name, column in (("size", roles.size), ("sent", roles.sent)):
        if column:
            text = column.text
            is_given = f"lower(trim({text})) NOT IN {literals(NOT_GIVEN)}"
            advice = ": give sizes in bytes, or leave them out with --ignore-column"
            checks += [
                *_number_checks(name, "size", column, decimal, is_given, advice),
                Check(f"{name} < 0 AND {name} <> -1", "the size {} is negative", text),
                Check(f"{name} <> floor({name})", "the size {} is not whole" + advice, text),
                Check(f"{name} > {CATALOG_BYTES.most}", "the size {} is too large", text),
            ]
    if roles.request and (interval := roles.request.fields.get("sample_interval")):
        message = f"the sample interval {{}} in {interval} is not a whole number from 1"
        checks.append(Check(f"{roles.request.sample_interval} IS NULL", message, interval.text))
    return checks


def link_checks(roles: Roles, links: Links) -> list[Check]:
    """Return the checks of a row's links. The column `parts` lists the names that the row gives."""
    checks = []
    for flag in roles.link_flags:
        fails = f"lower(trim({flag.text})) NOT IN {literals(YES + NO)}"
        checks.append(Check(fails, f"{{}} is neither 0 nor 1, in the link {flag}", flag.text))
    if roles.has_links:
        unknown, nowhere = links.unknown_sql("parts"), "the object {} is on no link"
        if roles.link_flags and links.known is None:
            flags = ", ".join(map(str, roles.link_flags))
            nowhere += f"; if {flags} are not links, leave them out with --ignore-column"
        checks += [
            Check(f"{unknown} IS NOT NULL", f"unknown link {{}}; {links.advice}", unknown),
            Check("len(parts) = 0", nowhere, "object"),
        ]
    return checks


def signs_of_editing(roles: Roles) -> list[str]:
    """Return conditions for rows that the careful reading may tidy or leave out."""
    signs = [
        "object < '!' OR suffix(object, ' ') OR contains(object, chr(9))",
        "contains(object, chr(13)) OR prefix(object, chr(65279))",
    ]
    headed = roles.request.fields.get("status", roles.object) if roles.request else roles.object
    if headed.name:
        signs.append(f"{headed.text} = {literal(headed.name)}")
    if roles.demand or roles.size:
        signs.append(f"lower(object) IN ({', '.join(map(literal, TOTAL_LABELS))})")
    return signs


def _number_checks(
    value: str, what: str, column: Column, decimal: DecimalMark | None, is_given: str, advice: str
) -> list[Check]:
    """Check the SQL `value` that was read from a column. Messages call the number `what`."""
    checks, text = [], column.text
    if column.number is None:
        either = f"coalesce({number_sql(text, 'point')}, {number_sql(text, 'comma')})"
        doubt = (
            f"does not fit the decimal {decimal} that the other numbers have"
            if decimal
            else "is ambiguous"
        )
        message = f"the {what} {{}} {doubt}: give --decimal point or --decimal comma"
        checks.append(Check(f"if({value} IS NULL, {either} IS NOT NULL, false)", message, text))
    no_number = f"if({value} IS NULL, {is_given}, NOT isfinite({value}))"
    return [*checks, Check(no_number, f"the {what} {{}} in {column} is not a number{advice}", text)]
