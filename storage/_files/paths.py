"""Turn what a user calls a path into one on this machine, or into an object store's URL."""

import os
import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

from .errors import InputError
from .urls import PACKAGES, Location, Url

#: The start of a URL. `pathlib` turns `s3://` into `s3:/`, so usual schemes match with one slash.
_URL = re.compile(
    r"(?:[a-z][a-z0-9+.-]+::)*(?P<scheme>[a-z][a-z0-9+.-]+(?=://)|"
    r"(?:file|s3a?|gs|gcs|az|abfss?|https?|s?ftp|ssh|hdfs)(?=:/))",
    re.IGNORECASE,
)
#: A password before the host, or a query such as a signature. A lone `?` is a glob's wildcard.
_SECRET = re.compile(r":/+[^/@]*:[^@]*@|\?[\w-]+=")


def location(given: str | os.PathLike[str] | Url) -> Location:
    """Return a `Url` for a file or a folder on an object store, and a `Path` for any other."""
    text = path_or_url(given)
    return Url(text) if _URL.match(text) else Path(text)


def path_or_url(given: str | os.PathLike[str] | Url) -> str:
    """Return a path as `local_path` does, or the URL of an object store in its plain form."""
    text = _text(given)
    if not (url := _URL.match(text)) or url[0].lower() == "file":
        return local_path(text)
    _refuse_secret(text)
    if url[0].lower() not in PACKAGES:
        raise InputError(
            f"{text} is a URL, and cachesweep reads only those of object stores (s3://, gs:// and "
            "az://): download it, or mount the storage"
        )
    if not (key := text[url.end() + 1 :].strip("/")):
        raise InputError(f"{text} names no bucket")
    return f"{url[0].lower()}://{key}"


def local_path(given: str | os.PathLike[str] | Url) -> str:
    """Expand `~` and `file://`, and refuse any other URL. A glob stays a glob."""
    text = _text(given)
    if not (url := _URL.match(text)):
        return os.path.expanduser(text)  # noqa: PTH111 - Path raises on an unknown `~name`
    if url[0].lower() != "file":
        _refuse_secret(text)
    parts = urlsplit(text.replace("?", "%3F").replace("#", "%23"))
    if url[0].lower() != "file" or parts.netloc.lower() not in ("", "localhost"):
        raise InputError(
            f"{text} is a URL, and this has to be on a file system: give a path, or mount the "
            "storage"
        )
    return unquote(parts.path, errors="surrogateescape")


def _text(given: object) -> str:
    if isinstance(given, Url):
        return given.text
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"expected a path, not a {type(given).__name__}")
    return os.fsdecode(given)


def _refuse_secret(url: str) -> None:
    """Refuse a URL with credentials. The message omits the URL, as it may go to a job's log."""
    if _SECRET.search(url):
        raise InputError(
            "a URL holds a password or a query, which a cube would keep: give the plain URL of an "
            "object store, and leave the credentials to its library, as in AWS_ACCESS_KEY_ID"
        )
