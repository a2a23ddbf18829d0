"""Turn what a user calls a path into one on this machine."""

import os
import re
from urllib.parse import unquote, urlsplit

from .errors import InputError

#: `pathlib` has made one slash of a URL's two, so the usual schemes are known by name too.
_URL = re.compile(
    r"(?:[a-z][a-z0-9+.-]+::)*(?P<scheme>[a-z][a-z0-9+.-]+(?=://)|"
    r"(?:file|s3a?|gs|gcs|az|abfss?|https?|s?ftp|ssh|hdfs)(?=:/))",
    re.IGNORECASE,
)


def local_path(given: str | os.PathLike[str]) -> str:
    """Expand `~` and `file://`, and refuse any other URL. A glob stays a glob."""
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"expected a path, not a {type(given).__name__}")
    text = os.fsdecode(given)
    if not (url := _URL.match(text)):
        return os.path.expanduser(text)  # noqa: PTH111 - Path raises on an unknown `~name`
    parts = urlsplit(text.replace("?", "%3F").replace("#", "%23"))
    if url[0].lower() != "file" or parts.netloc.lower() not in ("", "localhost"):
        raise InputError(
            f"{text} is a URL, and cachesweep reads and writes only local files: "
            "give a path, or mount the storage"
        )
    return unquote(parts.path, errors="surrogateescape")
