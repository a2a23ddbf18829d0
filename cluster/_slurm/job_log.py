"""Choose what to show of the log of a job that failed.

A failing Dask worker prints many tracebacks, and the first exception is usually the cause of the
others. So an excerpt has the first exceptions as well as the last lines.
"""

import collections
import re
from pathlib import Path

_LAST_LINES, _CAUSES, _LINE_LENGTH = 12, 3, 400
_EXCEPTION = re.compile(r"[\w.]*(Error|Exception): ")


def log_excerpt(path: Path) -> list[str]:
    """Return the log's first exceptions and then its last lines, or one line on why it has none."""
    causes: list[str] = []
    last: collections.deque[str] = collections.deque(maxlen=_LAST_LINES)
    try:
        with path.open(errors="replace") as log:
            for line in filter(None, (line.rstrip()[:_LINE_LENGTH] for line in log)):
                last.append(line)
                if len(causes) < _CAUSES and _EXCEPTION.match(line) and line not in causes:
                    causes.append(line)
    except OSError:
        question = f"can the compute nodes write to {path.parent}?"
        return [f"(no log: {question} If not, set shared_folder and log_folder)"]
    if not last:
        return ["(its log is empty)"]
    if earlier := [cause for cause in causes if cause not in last]:
        return [*earlier, "...", *last]
    return list(last)
