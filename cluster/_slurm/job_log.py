"""What to show of the log of a job that went wrong."""

import collections
import re
from pathlib import Path

_LAST_LINES, _CAUSES, _LINE_LENGTH = 12, 3, 400
_EXCEPTION = re.compile(r"[\w.]*(Error|Exception): ")


def log_excerpt(path: Path) -> list[str]:
    """The log's last lines. Its first exceptions come before them: the rest is often their wake."""
    causes: list[str] = []
    last: collections.deque[str] = collections.deque(maxlen=_LAST_LINES)
    try:
        with path.open(errors="replace") as log:
            for line in filter(None, (line.rstrip()[:_LINE_LENGTH] for line in log)):
                last.append(line)
                if len(causes) < _CAUSES and _EXCEPTION.match(line) and line not in causes:
                    causes.append(line)
    except OSError:
        return [f"(no log: can the compute nodes write to {path.parent}?)"]
    if earlier := [cause for cause in causes if cause not in last]:
        return [*earlier, "...", *last]
    return [*last] or ["(its log is empty)"]
