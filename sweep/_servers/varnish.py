"""Write a deployment as Varnish's configuration.

Each cache becomes a storage, which only varnishd's command line can declare. The VCL then picks a
storage by the request's host and path. Hence there are two files.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import NamedTuple

from ...storage import InputError
from .._spec import show_bytes
from .deployment import Deployment, ServerCache
from .sites import Sites, Target
from .spelling import File, literally, rendered

_SMALLEST_STORAGE = 2**20
#: A compiled regular expression has a limited size, so one holds about this many letters.
_LETTERS_AT_ONCE = 2000
#: A fetch may evict this many objects. The default of 50 breaks the delivery of a large one.
_NUKE_LIMIT = 9_999_999


class _Storage(NamedTuple):
    """A cache in Varnish's terms."""

    cache: ServerCache

    @property
    def name(self) -> str:
        return f"cachesweep_{self.cache.name}"

    @property
    def size(self) -> int:
        return max(self.cache.size, _SMALLEST_STORAGE)

    @property
    def largest_stored(self) -> int:
        """The most bytes of a stored object. Headers and other fetches need the rest."""
        return self.size * 9 // 10


def files(deployment: Deployment) -> list[File]:
    folder = deployment.folder
    if folder and not re.fullmatch(r"[\w./@+-]+", folder, re.ASCII):
        raise InputError(
            f"--cache-dir {folder!r} cannot stand on varnishd's command line: choose a folder with "
            "only ASCII letters, digits and . _ - + @ / in its path"
        )
    storages = [_Storage(cache) for cache in deployment.caches]
    arguments = [f"-p nuke_limit={_NUKE_LIMIT}"]
    for storage in storages:
        kind = f"file,{PurePosixPath(folder, storage.name)}" if folder else "malloc"
        arguments.append(f"-s {storage.name}={kind},{storage.size}")

    def name(target: Target) -> str:
        return "none" if target is None else storages[target].name

    text = rendered(
        "varnish.j2",
        deployment=deployment,
        storages=storages,
        rules=[(starts, name(target)) for starts, target in _rules(deployment.sites)],
        default=name(deployment.sites.default[-1][1]),
    )

    place = "Add these flags to varnishd's command line, in place of your -s. "
    if folder:
        place += f"The folder {folder} must exist."
    else:
        place += "The caches are in memory: give --cache-dir to keep them in files."
    for cache in deployment.caches:
        if cache.size < _SMALLEST_STORAGE:
            place += (
                f" Varnish takes no storage below 1 MiB, so the cache for {cache.purpose} has "
                f"1 MiB in place of {show_bytes(cache.size)}."
            )
    in_vcl = "Include it in your VCL, after your back end and before your subroutines."
    return [
        File("cachesweep.vcl", text, in_vcl),
        File("varnishd.args", "\n".join(arguments) + "\n", place, start=arguments[0]),
    ]


def _rules(sites: Sites) -> Iterator[tuple[list[str], Target]]:
    """Yield the VCL's rules in order: expressions for the start of host and path, and a target.

    Varnish compiles its rules as C, and takes minutes over thousands of `if`. So many hosts share
    one rule. Two hosts with equally many dots never match the same request, so the first routes of
    all such hosts can come before their second routes. Subdomains come before their domains, and
    the routes of any other host come last.
    """
    # The key is the number of dots in the host, the route's position, and the route's target.
    starts: dict[tuple[int, int, Target], list[str]] = defaultdict(list)
    for host, routes in sites.by_host.items():
        for at, (path, target) in enumerate(routes):
            starts[host.count("."), at, target].append(literally(host + (path or "/")))
    for dots, at, target in sorted(starts, key=lambda key: (-key[0], key[1])):
        rule, letters = [], 0
        for start in starts[dots, at, target]:
            if letters > _LETTERS_AT_ONCE:
                yield rule, target
                rule, letters = [], 0
            rule.append(start)
            letters += len(start)
        yield rule, target
    for path, target in sites.default[:-1]:
        yield [f"[^/]*{literally(path)}"], target
