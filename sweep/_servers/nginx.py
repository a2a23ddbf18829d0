"""Write a deployment as nginx's configuration.

Each cache becomes a cache zone, and a `map` from the request's host, and perhaps its path, names
the zone. nginx wants zones and maps in `http { }` and their use in a `location`, hence two files.
"""

import math
from pathlib import PurePosixPath

from ...storage import InputError
from .deployment import Deployment, ServerCache
from .sites import Routes, Target
from .spelling import File, rendered

_FOLDER = "/var/cache/nginx"
_KEYS_PER_MEGABYTE = 8000
#: nginx counts whole blocks of the file system, so a cache never has more objects than blocks.
_BLOCK = 4096
#: Popular objects may be smaller than the mean. So a zone has keys for this many times as many
#: objects as it could hold of the mean size.
_SPARE_KEYS = 4
#: nginx's default hash tables hold this many hosts, of up to this many letters.
_FEW_HOSTS, _SHORT_HOST = 100, 32


def files(deployment: Deployment) -> list[File]:
    caches, sites, folder = deployment.caches, deployment.sites, deployment.folder or _FOLDER
    if not folder.isprintable():
        raise InputError(f"--cache-dir {folder!r} has a control character")

    def zone(target: Target) -> str:
        return "off" if target is None else f"cachesweep_{caches[target].name}"

    # Hosts with rules by path get a number, and a second map then looks at the path.
    all_routes = dict.fromkeys([sites.default, *sites.by_host.values()])
    with_paths = [routes for routes in all_routes if len(routes) > 1]
    numbers: dict[Routes, str] = {
        routes: f"paths{number}" for number, routes in enumerate(with_paths, start=1)
    }

    def site(routes: Routes) -> str:
        return numbers.get(routes) or zone(routes[-1][1])

    zones = [
        {
            "name": zone(at),
            "cache": cache,
            "path": _quoted(str(PurePosixPath(folder, zone(at)))),
            "megabytes": _megabytes_of_keys(cache),
            "too_large": _above(cache.size) if cache.largest_object > cache.size else None,
        }
        for at, cache in enumerate(caches)
    ]
    longest = max(map(len, sites.by_host), default=0)
    values = {
        "deployment": deployment,
        "zones": zones,
        "default": site(sites.default),
        "hosts": {host: site(routes) for host, routes in sites.by_host.items()},
        "paths": [
            (numbers[routes], path, zone(to)) for routes in with_paths for path, to in routes
        ],
        "needs_larger_hash": len(sites.by_host) > _FEW_HOSTS or longest > _SHORT_HOST,
        "hash_size": max(2048, 4 * len(sites.by_host)),
        "limits_size": any(zone["too_large"] for zone in zones),
    }
    in_http = f"Include it in http {{ }}, above any map. The folder {folder} must exist."
    return [
        File("http.conf", rendered("nginx_http.j2", **values), in_http),
        File(
            "location.conf",
            rendered("nginx_location.j2", **values),
            "Include it beside proxy_pass.",
        ),
    ]


def _quoted(text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return f'"{escaped}"'


def _megabytes_of_keys(cache: ServerCache) -> int:
    keys = cache.size / max(cache.mean_object / _SPARE_KEYS, _BLOCK)
    return math.ceil(keys / _KEYS_PER_MEGABYTE)


def _above(size: int) -> str:
    """Write a regular expression for the numbers that are at least `size`, cut to two digits.

    A `map` cannot compare numbers. For 4,567 the expression matches 4,500 and more.
    """
    digits = str(max(size, 10))
    first, second, rest = int(digits[0]), digits[1], len(digits) - 2
    more_digits, same_first_digit = rf"\d{{{rest + 3},}}", rf"{first}[{second}-9]\d{{{rest}}}"
    alternatives = [more_digits, same_first_digit]
    if first < 9:
        alternatives.append(rf"[{first + 1}-9]\d{{{rest + 1}}}")
    return "|".join(alternatives)
