"""Fields, columns and lines that look like something else than they are."""

from itertools import product

import duckdb
import pandas as pd
import pytest

from tests.storage.ingesting import (
    common,
    entries,
    ingest_content,
    ingest_source,
    lines,
    refusal,
    save,
)

TIME = "2025-03-01T10:00:00+00:00"
ADDRESSES = "match,links\n198.51.100.0/24,near\n*,far\n"


@pytest.mark.parametrize(
    ("log_format", "log", "sizes"),
    [
        ("%m %U%q %>s %b", ["GET /s1 200 5", "GET /s2?a 200 6"], {"/s1": 5, "/s2?a": 6}),
        ('"%m http://%{Host}i%U%q %H" %s %b', ['"GET http://a/b HTTP/2" 200 5'], {"a/b": 5}),
        ("%U %s %>s %b", ["/a 404 200 5", "/b 200 404 5"], {"/a": 5}),
        ("$uri $status $bytes_sent $http_user_agent $host", ["/a 200 5 M/5 (X; L) h"], {"h/a": 5}),
        (
            "%U %>s %b %{Content-Range}o %D",
            ["/a 206 5 bytes 0-4/900 17", "/b 200 6 - 17"],
            {"/a": 900, "/b": 6},
        ),
        (
            "$time_iso8601 $uri $status $bytes_sent",
            [f"Mar  1 10:00:00 h nginx: {TIME} /a 200 5"],
            {"/a": 5},
        ),
        ("$host | $uri | $status $bytes_sent", ['{"log": "h | /a | 200 5"}'], {"h/a": 5}),
    ],
)
def test_format_strings(log_format, log, sizes):
    assert ingest_content(lines(log), log_format=log_format).size == sizes


def test_of_a_list_of_upstream_servers_the_last_counts(tmp_path):
    link_map, servers = save(tmp_path / "map", ADDRESSES), ["203.0.113.1:80", "198.51.100.1:80"]
    as_json = entries({"url": "/a", "method": "GET", "status": 200, "upstream_addr": servers})
    assert ingest_content(as_json, link_map=link_map).links == {"/a": {"near"}}
    for gap, more in product([", ", " : "], ["", " $_"]):
        log, log_format = f"/a 200 {gap.join(servers)}{more}", f"$uri $status $upstream_addr{more}"
        result = ingest_content(log, link_map=link_map, log_format=log_format)
        assert result.links == {"/a": {"near"}}
        assert "trailing" not in str(result.report)


@pytest.mark.parametrize(
    ("entry", "id"),
    [
        (lambda m: {"url": "/a", "request": m, "status": 200}, "/a"),
        (lambda m: {"request": "7f", "url": "/a", "method": m, "status": 200}, "/a"),
        (lambda m: {"bucket_name": "b", "request_uri": f"{m} /a HTTP/2", "httpstatus": 200}, "b/a"),
        (lambda m: {"req": {"method": m, "url": "/a"}, "res": {"statusCode": 200}}, "/a"),
        (lambda m: {"_source": {"url": {"original": "/a"}, "verb": m, "status": 200}}, "/a"),
        (lambda m: {"file": "/var/log/a", "host": "w1", "message": common(method=m)}, "/a"),
        (lambda m: {"host": "h", "url": "/a", "verb": m, "code": 200, "message": common()}, "h/a"),
    ],
)
def test_where_the_target_and_the_method_are(entry, id):
    assert ingest_content(entries(entry("GET"), entry("POST"))).demand == {id: 1}


@pytest.mark.parametrize(
    ("more", "other"),
    [
        ({"host": "192.0.2.1", "http_x_forwarded_for": "-"}, "the client"),
        ({"host": "web1", "clientip": "::1", "@version": "1"}, "the machine that logged"),
        ({"host": "web1", "client": "::1", "file": "/var/log/a.log"}, "the machine that logged"),
    ],
)
def test_a_host_that_may_not_be_the_site(more, other):
    log = entries({"request": "/a", "method": "GET", "status": 200} | more)
    assert f"whether 'host' is {other} or the site" in refusal(log)
    assert ingest_content(log, ignore_columns="host").demand == {"/a": 1}


def test_keys_that_first_appear_late_in_a_log(tmp_path):
    early = {"request": {"uri": "/a", "method": "GET"}, "status": 206, "size": 5}
    late = [
        early | {"resp_headers": {"Content-Range": ["bytes 0-4/900"]}},
        early | {"upstream_addr": "198.51.100.1"},
        early | {"args": "b"},
    ]
    link_map = save(tmp_path / "map", ADDRESSES)
    result = ingest_content(entries(*[early] * 2100, *late), link_map=link_map)
    assert (result.size, result.links["/a"]) == ({"/a": 900, "/a?b": 5}, {"near"})


def test_a_log_without_late_keys_is_not_searched_for_them(monkeypatch):
    monkeypatch.delattr("cachesweep.storage._logs.json_logs._one_line_for_each_key")
    entry = {"request": {"uri": "/a", "method": "GET"}, "status": 200, "size": 5}
    assert ingest_content(entries(*[entry] * 2100)).demand == {"/a": 2100}


def test_log_lines_in_the_cells_of_a_table_are_refused():
    frame = pd.DataFrame({"timestamp": [1740823200000], "message": [common()]})
    assert "'message' holds the lines of a request log" in refusal(frame.to_csv(index=False))
    with pytest.raises(ValueError, match="'line' holds the lines of a request log"):
        ingest_source(pd.DataFrame({"line": ["/a 404"]}), log_format="$uri $status")


def test_a_method_that_is_not_of_http_excludes_nothing_and_the_report_says_so():
    result = ingest_content("method,url\ncard,/a\ncash,/a\n")
    assert result.demand == {"/a": 2}
    assert "every row counts, whatever its 'method'" in str(result.report)


@pytest.mark.parametrize("status", ["", ",200"])
def test_the_query_is_cut_from_each_of_several_id_columns(status):
    table = lines([f"url,kind{status and ',status'}", f"/a?1,hd{status}", f"/a?2,sd{status}"])
    result = ingest_content(table, object_column=["url", "kind"], ignore_query=True)
    assert result.demand == {"/a hd": 1, "/a sd": 1}


def test_a_log_in_partitions_has_their_columns(tmp_path):
    rows = "FROM (VALUES ('a.org', '/a', 200), ('b:8', '/a', 200)) AS t(host, url, status)"
    duckdb.connect().sql(rows).write_parquet(str(tmp_path / "log"), partition_by=["host"])
    assert ingest_source(tmp_path / "log/*/*").demand == {"a.org/a": 1, "b:8/a": 1}


def test_a_zone_with_two_meanings_is_not_guessed():
    report = ingest_content("time,url,status\n2025-07-01 10:00:00 BST,/a,200\n").report
    assert "times could not be read: 1" in str(report)
