"""Files on an object store. cachesweep reaches every store through this module, and fsspec.

A `Url` answers the few questions that cachesweep asks of a `Path`, so that code which only reads
takes either. It holds nothing but its text. Each process finds the credentials by itself, as the
store's library always does, so no secret travels with a task or gets into a result.
"""

from collections.abc import Generator, Iterable, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from .errors import InputError, StorageError

#: The schemes of object stores, and what pip installs for each.
PACKAGES = {
    "s3": "'cachesweep[s3]'",
    "gs": "gcsfs",
    "gcs": "gcsfs",
    "az": "adlfs",
    "abfs": "adlfs",
}


@dataclass(frozen=True, order=True)
class Url:
    """A file, a folder or a pattern, as in `s3://bucket/logs/*.gz`."""

    text: str

    def __str__(self) -> str:
        return self.text

    def __truediv__(self, name: str) -> "Url":
        return Url(f"{self.text}/{name}")

    @property
    def scheme(self) -> str:
        return self.text.partition("://")[0]

    @property
    def name(self) -> str:
        return self.text.rpartition("/")[2]

    @property
    def parent(self) -> "Url":
        return Url(self.text.rpartition("/")[0])

    @property
    def bucket(self) -> "Url":
        return Url("/".join(self.text.split("/")[:3]))

    def resolve(self) -> Self:
        """A URL means the same on every machine."""
        return self

    absolute = resolve

    def exists(self) -> bool:
        try:
            with self.client() as client:
                client.info(self.text)
        except FileNotFoundError:
            return False
        return True

    def read_bytes(self) -> bytes:
        with self.client() as client:
            return client.cat_file(self.text)

    def write_bytes(self, content: bytes) -> None:
        with self.client() as client:
            client.pipe_file(self.text, content)

    def matches(self) -> dict["Url", int]:
        """Return the file of this name, or else the files that match it, with their bytes."""
        with self.client() as client:
            with suppress(FileNotFoundError):
                return self._files({self.text.partition("://")[2]: client.info(self.text)})
            with suppress(FileNotFoundError):  # Some patterns fail in a bucket that is not there.
                return self._files(client.glob(self.text, detail=True))
        return {}

    def contents(self) -> dict[str, "Url"]:
        """Return the files in this folder, at any depth, by their paths from the folder."""
        with self.client() as client:
            files = self._files(client.find(self.text, detail=True))
        return {file.text.removeprefix(f"{self}/"): file for file in files}

    def require_bucket(self) -> None:
        """Refuse a bucket that does not exist. Its listing would only look empty."""
        if not self.bucket.exists():
            raise InputError(f"there is no bucket {self.bucket}")

    @contextmanager
    def client(self) -> Generator[Any]:
        """Yield the store's fsspec file system."""
        import fsspec

        try:
            # Other processes write too, so a cached listing would go stale.
            client = fsspec.filesystem(self.scheme, use_listings_cache=False)
        except ImportError:
            raise InputError(
                f"{self.scheme}:// needs a package that is not installed: "
                f"pip install {PACKAGES[self.scheme]}"
            ) from None
        except Exception as error:
            raise InputError(f"cannot open {self}: {error}") from error
        with self.failures_named():
            yield client

    @contextmanager
    def failures_named(self) -> Generator[None]:
        """Turn each failure of the store into one message. A missing file fails as on a disk."""
        try:
            yield
        except FileNotFoundError:
            raise
        except PermissionError as error:
            raise InputError(
                f"the store refuses access to {self} ({error}): check the credentials"
            ) from error
        except Exception as error:  # Each store's library has errors of its own.
            cause = str(error).partition("\n")[0] or type(error).__name__
            raise StorageError(f"the store of {self} failed: {cause}") from error

    def _files(self, found: dict[str, dict[str, Any]]) -> dict["Url", int]:
        """Return the files in one of fsspec's listings, sorted, with their sizes in bytes."""
        return {
            Url(f"{self.scheme}://{key}"): facts["size"]
            for key, facts in sorted(found.items())
            if facts["type"] == "file" and not key.endswith("/")
        }


#: Where a file or a folder is.
Location = Path | Url


def transfer(
    method: Literal["get", "put", "copy"], sources: Sequence[Location], targets: Sequence[Location]
) -> None:
    """Download, upload or copy files of one store, many at a time."""
    if not sources:
        return
    url = next(end for end in (sources[0], targets[0]) if isinstance(end, Url))
    try:
        with url.parent.client() as client:
            getattr(client, method)([*map(str, sources)], [*map(str, targets)])
    except FileNotFoundError as error:
        raise StorageError(f"a file in {url.parent} has gone: {error}") from error


def delete(files: Iterable[Url]) -> None:
    """Delete files of one store."""
    if files := list(files):
        with files[0].parent.client() as client:
            client.rm([file.text for file in files])
