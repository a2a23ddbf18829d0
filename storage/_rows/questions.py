"""Gather all doubts about the tables into one question.

One answer can uncover the next doubt: only a table that is known to hold requests can lack their
sizes. So each doubt is answered on trial, in the likely way, until the table can be read. The user
gets all the doubts at once, with the answers that were tried. No answer is ever used unasked.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from .._files import InputError
from .._logs import LAYOUTS, likely_format
from .._readers import Question, Table, TableOptions, columns_called
from .assignment import roles_of
from .free_columns import list_columns
from .roles import Roles


def assign_roles(
    tables: Sequence[Table],
    options: TableOptions,
    links: Collection[str] | None,
    elsewhere: Collection[str] = (),
) -> list[tuple[Table, Roles]]:
    """Find what the columns of all tables mean, or raise one `Question`.

    Other tasks may read further tables. `elsewhere` holds the `optional_names` that those tables
    are known to have.
    """
    assigned, paragraphs = [], []
    answer: dict[str, Any] = {}  # The likely answers so far, as arguments of `ingest`.
    for table in tables:
        doubts = []
        while True:
            try:
                tried = replace(options, **{k: v for k, v in answer.items() if k != "links"})
                tried = _for_table(tried, table, tables, elsewhere)
                assigned.append(roles_of(table, tried, answer.get("links", links)))
                break
            except Question as question:
                if not doubts:
                    question = _with_known_trace(question, table, options)
                if question.doubt in doubts:  # The likely answer has not settled this doubt.
                    break
                doubts.append(question.doubt)
                _add_answer(answer, question, options)
            except InputError:
                # After a trial answer, the fault may lie in that answer.
                if not answer:
                    raise
                break
        if doubts:
            listed = list_columns(table.flattened or table.columns)
            paragraphs.append(f"{table.name}: {'. Also, '.join(doubts)}. {listed}")
    if paragraphs:
        raise Question(". ".join(paragraphs), answer)
    return assigned


def _add_answer(answer: dict[str, Any], question: Question, options: TableOptions) -> None:
    """Add a question's likely answer to `answer`.

    A flag that can be repeated keeps the values that the user or an earlier answer has given.
    """
    for key, value in question.answer.items():
        if isinstance(value, tuple):
            value = (*answer.get(key, getattr(options, key, ())), *value)
        answer[key] = value
    # The answer's `fields` replace the user's, which may have included `demand=COLUMN`.
    if "fields" in answer and options.demand_column:
        answer["demand_column"] = options.demand_column


def _with_known_trace(question: Question, table: Table, options: TableOptions) -> Question:
    """Suggest a known trace's `--format`, which settles all doubts about a table of its shape."""
    format = likely_format(table)
    has_other_ids = set(options.object_columns) - {"2"}
    if format is None or has_other_ids or options.demand_column or options.fields:
        return question
    return Question(
        f"this may be {LAYOUTS[format].trace.name}, which has no header. If so, give --format "
        f"{format}. If not, {question.doubt}",
        {"format": format},
    )


def optional_names(options: TableOptions) -> set[str]:
    """Return the columns that the user has named, but that need not be in every file.

    The files may be of several kinds. So `--field` and `--ignore-column` apply only to the files
    that have the column.
    """
    return {*options.field_columns.values(), *options.ignore_columns}


def has_column(table: Table, name: str) -> bool:
    return bool(columns_called(name, (*table.columns, *table.flattened)))


def _for_table(
    options: TableOptions, table: Table, tables: Sequence[Table], elsewhere: Collection[str]
) -> TableOptions:
    """Leave out the `optional_names` that `table` lacks and another table has.

    A name that no table has is kept, so that it is refused.
    """

    def applies(name: str) -> bool:
        if has_column(table, name):
            return True
        return name not in elsewhere and not any(has_column(other, name) for other in tables)

    return replace(
        options,
        fields={field: name for field, name in options.field_columns.items() if applies(name)},
        ignore_columns=tuple(filter(applies, options.ignore_columns)),
    )
