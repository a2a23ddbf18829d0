"""List what is public: names, arguments and flags. Run it to record a release's list."""

import dataclasses
import inspect

import click
import pydantic

from cachesweep import storage, sweep
from cachesweep.cluster import Settings
from cachesweep.sweep._commands import main


def surface():
    """Return one line for each thing that a program may rely on."""
    return sorted({*_python(sweep), *_python(storage), *_flags(), *_results(), *_keys()})


def _python(package):
    for name in package.__all__:
        thing, label = getattr(package, name), f"{package.__name__}.{name}"
        yield label
        if inspect.isfunction(thing):
            for position, parameter in enumerate(inspect.signature(thing).parameters.values()):
                if parameter.name.startswith("_"):
                    continue
                argument = f"{label}({parameter.name})"
                yield argument
                if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
                    yield f"{argument} at position {position}"
                if parameter.default is not parameter.empty:
                    yield f"{argument} = {parameter.default!r}"
        elif issubclass(thing, pydantic.BaseModel):
            for field, value in thing():
                yield f"{label}({field})"
                if field != "table":
                    shown = list(map(str, value)) if field == "links" else value
                    yield f"{label}({field}) = {shown!r}"
        else:
            yield from (f"{label} is a {base.__name__}" for base in thing.__mro__[1:])
            yield from _members(label, thing)


def _members(label, thing):
    yield from (f"{label}.{name}" for name in inspect.get_annotations(thing))
    for name, member in vars(thing).items():
        if inspect.isfunction(member) and not name.startswith("_"):
            yield f"{label}.{name}({', '.join(inspect.signature(member).parameters)})"


def _flags():
    for name, command in main.commands.items():
        yield f"cachesweep {name}"
        for parameter in command.params:
            is_option = isinstance(parameter, click.Option)
            for flag in [*parameter.opts, *parameter.secondary_opts] if is_option else ():
                label = f"cachesweep {name} {flag}"
                yield label + ("" if parameter.is_flag else " VALUE")
                if not parameter.required:
                    yield f"{label} may be left out"
                yield from (f"{label} {value}" for value in getattr(parameter.type, "choices", ()))


def _results():
    report = inspect.signature(storage.ingest).return_annotation
    names = [field.name for field in dataclasses.fields(report)]
    yield from (f"ingest's report has {name}" for name in names if not name.startswith("_"))


def _keys():
    yield from (f"[cluster] {key}" for key in Settings.model_fields)
    yield from (f"[table] {key}" for key in vars(sweep.Spec().table))


if __name__ == "__main__":
    print(*surface(), sep="\n")
