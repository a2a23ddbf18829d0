"""Turn what validation found into one sentence."""

from collections.abc import Iterable
from dataclasses import fields
from difflib import get_close_matches
from typing import Any

from pydantic import AliasChoices, BaseModel, ValidationError


def unknown_key(key: object, known: Iterable[str]) -> str:
    """Say that a key is unknown, and suggest the nearest known one."""
    known = sorted(set(known))
    nearest = get_close_matches(str(key).lower(), known, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"the keys are {', '.join(known)}"
    return f"unknown key {key!r}: {hint}"


def keys_of(model: Any) -> dict[str, str]:
    """Map each key that a model or a dataclass accepts, aliases included, to its field."""
    if not issubclass(model, BaseModel):
        return {field.name: field.name for field in fields(model)}
    keys = {}
    for name, field in model.model_fields.items():
        alias = field.validation_alias
        choices = alias.choices if isinstance(alias, AliasChoices) else [name]
        keys |= dict.fromkeys(map(str, choices), name)
    return keys


def first_fault(error: ValidationError, model: type[BaseModel]) -> str:
    """Describe the first of a model's validation errors."""
    fault = error.errors()[0]
    key, inner = [*map(str, fault["loc"]), "", ""][:2]
    if fault["type"] == "extra_forbidden":
        if key in keys_of(model):
            return f"{key} is given twice, under two of its names"
        return unknown_key(key, keys_of(model))
    if fault["type"] == "unexpected_keyword_argument":
        return f"{key}: {unknown_key(inner, keys_of(model.model_fields[key].annotation))}"
    if fault["type"] == "value_error":
        cause = fault["msg"].removeprefix("Value error, ")
    else:
        cause = f"{fault['msg'].replace('Input should', 'should')}, not {fault['input']!r}"
    return f"{key}: {cause}"
