"""Refuse to start worker processes from a script that has no main guard.

A new worker process runs the user's script again, except for what stands under
``if __name__ == "__main__":``. Without that guard every worker would start the sweep too. So the
script's source is checked for a guard around the line that is running.
"""

import ast
import inspect
import re
import sys
import traceback
from pathlib import Path

from ._workers import SettingsError

#: An `if` whose condition has one of these words is taken for a guard.
_GUARD_WORDS = re.compile("__name__|main|process|env", re.IGNORECASE)


def require_main_guard() -> None:
    """Refuse a call that the script makes unconditionally, before any worker has repeated it."""
    main = sys.modules["__main__"]
    script = Path(getattr(main, "__file__", None) or "")
    if script.name == "__main__.py":  # multiprocessing does not run such a file again.
        return
    try:
        tree = ast.parse(script.read_bytes())
    except (OSError, SyntaxError, ValueError):  # A notebook, prompt or frozen program has no file.
        return
    stack = traceback.walk_stack(inspect.currentframe())
    calls = [(frame.f_code.co_name, line) for frame, line in stack if frame.f_globals is vars(main)]
    if not calls:
        return
    outermost_function, line = calls[-1]
    if outermost_function != "<module>":  # This is a thread, which may have been started anywhere.
        return
    guards = [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.If) and _GUARD_WORDS.search(ast.unparse(node.test))
    ]
    # A guard that is not at the top level, but in a function say, might cover the call.
    is_guarded = any(
        guard not in tree.body or guard.lineno <= line <= (guard.end_lineno or 0)
        for guard in guards
    )
    if not is_guarded:
        raise SettingsError(
            f"worker processes would run {script.name} again: "
            f'put its line {line} under `if __name__ == "__main__":`'
        )
