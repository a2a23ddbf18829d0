"""Take a user's policy from a file or as a class, and refuse early what could not be replayed."""

import inspect
import pickle
import re
import runpy
import sys
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ... import solver
from ...storage._files import local_path

_FILE_AND_CLASS = re.compile(r"(?P<file>.+\.py)(?::(?P<name>[^,:/]*))?", re.IGNORECASE | re.DOTALL)
#: The file runs under this name, so a sweep behind its `if __name__ == "__main__":` does not start.
_MODULE = "cachesweep_policy"
_METHODS = ("on_hit", "admits", "on_store", "evict")


def names_a_file(text: str, *, must_exist: bool = False) -> bool:
    """Tell whether a text has the form `FILE.py` or `FILE.py:CLASS`."""
    found = _FILE_AND_CLASS.fullmatch(text)
    return bool(found) and (not must_exist or Path(local_path(found["file"])).is_file())


def load_class(text: str) -> Any:
    """Run the file of `FILE.py:CLASS`, and return its class."""
    found = _FILE_AND_CLASS.fullmatch(text)
    assert found
    path, name = Path(local_path(found["file"])), (found["name"] or "").strip()
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    sys.path.insert(0, folder := str(path.absolute().parent))  # It may import its neighbours.
    try:
        names = runpy.run_path(str(path.absolute()), run_name=_MODULE)
    except (Exception, SystemExit) as error:
        raise ValueError(f"{path} fails as it is loaded:\n{solver.PolicyFault.of(error)}") from None
    finally:
        sys.path.remove(folder)
    if name in names:
        return names[name]
    defined = [key for key, thing in names.items() if _is_policy(thing)]
    if not defined:
        raise ValueError(f"{path} defines no subclass of sweep.Policy")
    choices = " or ".join(f"{path}:{key}" for key in defined)
    raise ValueError(f"{path} has no class {name!r}: give {choices}" if name else f"give {choices}")


def as_label(given: Any) -> str:
    """Check a user's class, and return its label: a `str` that also holds the class."""
    if isinstance(given, solver.Policy):
        raise ValueError(f"give the class {type(given).__name__} itself, and not an instance of it")
    if not _is_policy(given):
        name = given.__name__ if isinstance(given, type) else repr(given)
        raise ValueError(f"{name} is neither a policy's name nor a subclass of sweep.Policy")
    name = given.__name__
    _check_methods(given)
    if not name.isidentifier() or name in (*solver.POLICIES, "all"):
        raise ValueError(f"a class of your own cannot be labelled {name!r}: rename it")
    try:
        return solver.UserPolicy.of(given)
    except (pickle.PicklingError, TypeError) as error:
        raise ValueError(
            f"{name} cannot be sent to workers ({error}): make that object in its __init__"
        ) from None


def _check_methods(policy: "type[solver.Policy]") -> None:
    """Refuse mistakes, such as a misspelt method, that would silently replay another policy."""
    name = policy.__name__
    others = [method for method in dir(policy) if method not in _METHODS and method[0] != "_"]
    for method in _METHODS:
        if getattr(policy, method) is getattr(solver.Policy, method):
            for misspelt in get_close_matches(method, others, 1, 0.85):
                if inspect.isfunction(getattr(policy, misspelt)):
                    raise ValueError(f"cachesweep never calls {name}.{misspelt}: name it {method}")
    if policy.evict is solver.Policy.evict:
        raise ValueError(f"{name} needs a method evict(self, newcomer, now)")
    with suppress(OSError, TypeError):  # At a prompt, Python keeps no source.
        if not re.search(r"\b(return|raise|lambda)\b", inspect.getsource(policy.admits)):
            raise ValueError(f"{name}.admits returns nothing: it must return True or False")


def _is_policy(thing: Any) -> bool:
    return (
        isinstance(thing, type) and issubclass(thing, solver.Policy) and thing is not solver.Policy
    )
