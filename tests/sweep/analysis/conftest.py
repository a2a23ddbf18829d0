from pathlib import Path

import pytest

#: Every object has 1 GB. The first four requests warm up, and the rest span 4 of the 10 hours.
REQUESTS = [
    (0, "GET /paid/a"),
    (1, "GET /free/b"),
    (2, "GET /paid/a"),
    (3, "GET /free/b"),
    (5, "POST /paid/form"),
    (6, "GET /paid/a"),
    (7, "GET /free/b"),
    (8, "GET /paid/a"),
    (10, "GET /paid/c"),
]


@pytest.fixture
def log(workdir):
    """The fields of a sweep over a log whose bills can be worked out by hand."""
    lines = (
        f'192.0.2.1 - - [01/Mar/2025:{hour:02}:00:00 +0000] "{request} HTTP/1.1" 200 1000000000\n'
        for hour, request in REQUESTS
    )
    Path("site.log").write_text("".join(lines))
    Path("links.csv").write_text("match,links\n/free/,peering\n*,transit\n")
    return {
        "catalog": "site.log",
        "table": {"link_map": "links.csv"},
        "links": ["peering=0", "transit=2"],
        "c_tot": "1GB,2GB",
        "policy": "lru,paid_lru",
    }
