"""A worker process runs the user's script again, up to its ``if __name__ == "__main__":``."""

import ast
import inspect
import re
import sys
import traceback
from pathlib import Path

from ._workers import SettingsError

_ASKS_WHO_RUNS = re.compile("__name__|main|process|env", re.IGNORECASE)


def require_main_guard() -> None:
    """Refuse a call that the script makes unconditionally, before any worker has repeated it."""
    main = sys.modules["__main__"]
    script = Path(getattr(main, "__file__", None) or "")
    if script.name == "__main__.py":  # which multiprocessing leaves alone
        return
    try:
        tree = ast.parse(script.read_bytes())
    except (OSError, SyntaxError, ValueError):  # a notebook, a prompt or a frozen program
        return
    stack = traceback.walk_stack(inspect.currentframe())
    calls = [(frame.f_code.co_name, line) for frame, line in stack if frame.f_globals is vars(main)]
    if not calls or calls[-1][0] != "<module>":  # a thread, which may have been started anywhere
        return
    guards = [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.If) and _ASKS_WHO_RUNS.search(ast.unparse(node.test))
    ]
    line = calls[-1][1]
    # One that is nested, in a function say, is given the benefit of the doubt.
    if not any(g not in tree.body or g.lineno <= line <= (g.end_lineno or 0) for g in guards):
        raise SettingsError(
            f"worker processes would run {script.name} again: "
            f'put its line {line} under `if __name__ == "__main__":`'
        )
