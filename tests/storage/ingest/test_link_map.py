"""The link map gives each object the links of the rule that matches it best."""

import ipaddress
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.storage.ingesting import ingest_content, lines, refusal, save

MAP = """match,links
example.com,a
WWW.example.com:443,b
example.com/video/,c
example.com/video/hd/,a
http://Example.com/video/hd/,c
/video/,d
192.0.2.0/24,e
192.0.2.128/25,f
2001:db8::/32,g
198.51.100.7,h
never.test,unused
*,z
"""


def log(*requests):
    """Return a log of URLs, each with its origin and perhaps a status."""
    keys = ("url", "upstream_addr", "status")
    return lines(
        json.dumps({"status": 200, "bytes": 10} | dict(zip(keys, request, strict=False)))
        for request in requests
    )


def test_names_win_by_host_then_by_path_and_addresses_come_after(tmp_path):
    expected = {
        ("http://example.com/", "192.0.2.1"): "a",
        ("http://cdn.example.com:8080/videos", "-"): "a",
        ("http://www.example.com/video/1", "-"): "b",
        ("http://x.example.com/video/1", "-"): "c",
        ("http://example.com/video/hd/1", "-"): "ac",
        ("http://notexample.com/video/1", "192.0.2.1"): "d",
        ("/video/2", "-"): "d",
        ("/low", "192.0.2.127:80"): "e",
        ("/high", "203.0.113.1:80, 192.0.2.128:443"): "f",
        ("/six", "[2001:DB8::1]:443"): "g",
        ("/lone", "198.51.100.7"): "h",
        ("/other", "198.51.100.8"): "z",
        ("/socket", "unix:/run/app"): "z",
    }
    result = ingest_content(log(*expected), link_map=save(tmp_path / "map", MAP))
    assert result.links == {url: set(links) for (url, _), links in expected.items()}
    assert result.report.log["link_map"]
    assert "unused" not in result.report.link_names
    for said in ("* 15.4%, /video/ 15.4%, example.com 15.4%, ", "matched nothing: never.test\n"):
        assert said in str(result.report)


def test_an_object_is_on_the_links_of_all_its_origins(tmp_path):
    requests = [("/a", "-"), ("/a", "192.0.2.1"), ("/a", "2001:db8::1", 304), ("/b", "-")]
    requests += [("/c", "192.0.2.1"), ("/c", "203.0.113.1"), ("/gone", "192.0.2.1", 404)]
    result = ingest_content(log(*requests), link_map=save(tmp_path / "map", MAP))
    assert result.links == {"/a": {"e", "g"}, "/b": {"z"}, "/c": {"e", "z"}}
    assert result.demand == {"/a": 2, "/c": 2, "/b": 1}


@settings(max_examples=6)
@given(st.lists(st.ip_addresses(), min_size=8, max_size=15, unique=True), st.randoms())
def test_the_longest_prefix_is_the_one_that_ipaddress_finds(tmp_path_factory, addresses, rng):
    addresses = [a for a in addresses if not getattr(a, "ipv4_mapped", None)]
    networks = {
        ipaddress.ip_network((address, rng.randint(0, address.max_prefixlen)), strict=False)
        for address in addresses * 3
    }
    networks = sorted(networks, key=lambda network: (-network.prefixlen, str(network)))
    rules = "match,links\n" + lines(f"{network},n{i}" for i, network in enumerate(networks))
    link_map = save(tmp_path_factory.mktemp("map") / "map", rules)
    result = ingest_content(log(*((f"/{a}", str(a)) for a in addresses)), link_map=link_map)
    assert result.links == {
        f"/{address}": {next(f"n{i}" for i, network in enumerate(networks) if address in network)}
        for address in addresses
    }


@pytest.mark.parametrize(
    "content",
    [
        "Routes\n\nLinks ; Match ; Why\nCheap | peering;.Example.com;x\n\ncheap;*;\n".encode(
            "utf-16"
        ),
        "match\tcheap\tpeering\nhttps://example.com\tx\tx\n*\tx\t\n",
        '{"match": "example.com", "links": ["cheap", "peering"]}\n{"match": "*", "links": "cheap"}',
    ],
    ids=["spreadsheet", "flags", "json"],
)
def test_a_map_is_read_like_any_table_and_serves_tables_of_counts(tmp_path, content):
    options = {"link_map": save(tmp_path / "map", content), "links": ["peering", "cheap"]}
    result = ingest_content("url,n\nexample.com/a,5\nb,3\n", **options)
    assert result.links == {"example.com/a": {"cheap", "peering"}, "b": {"cheap"}}


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (
            "match,links\na.test,cheap\n",
            "no rule matches 3 of the objects. The busiest are at 'c.test', 'b.test'.",
        ),
        ("match,links\n*,cheap\nb.test,chaep\n", "map, line 3: unknown link 'chaep'"),
        ("match,links\n192.0.2.0/33,cheap\n", "'192.0.2.0/33' has too long a prefix"),
        ("match,links\n192.0.2/24,cheap\n", "'192.0.2/24' is no valid address"),
        ("match,links\n2001:db8:::/32,cheap\n", "'2001:db8:::/32' is no valid address"),
        ("match,links\n*.test,cheap\n", "'*.test' has a *"),
        ("a.test,cheap\n*,cheap\n", "Give a table with the columns match and links"),
    ],
)
def test_a_bad_map(tmp_path, rules, message):
    content = log(*((f"http://{url}",) for url in ("a.test/", "b.test/", "c.test/1", "c.test/2")))
    assert message in refusal(content, link_map=save(tmp_path / "map", rules), links=["cheap"])


def test_links_come_from_the_table_or_from_the_map(tmp_path):
    link_map = save(tmp_path / "map", MAP)
    assert "and so does --link-map" in refusal("url,n,links\na,1,a\n", link_map=link_map)
