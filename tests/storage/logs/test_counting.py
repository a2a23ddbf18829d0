"""Which requests count, for which object, and with what weight."""

import io
import json

import duckdb
import pandas as pd
import pytest

from tests.storage.ingesting import common, ingest_content, ingest_source, lines, refusal, save

MIXED = lines(
    [
        common("/a?x=1", "200 100", second=9),
        common("/a?x=1", "206 25", second=2),
        common("/a?x=2", "200 50", second=3),
        common("/a?x=1", "304 -", second=1),
        common("/a?x=1", "404 7", "POST", second=4),
        common("/a?x=1", "200 -", "HEAD", second=5),
        common("/b", "301 30", second=6),
        common("/c", "204 0", second=7),
        common("/d", "206 8", second=8),
    ]
)
TABLE = """time,client_ip,host,method,path,query,status,bytes,hit,secure
2025-03-01 10:00:00,192.0.2.1,A.test:443,GET,/x,,200,10,true,false
2025-03-01 10:00:01,192.0.2.1,a.test,GET,/x,-,206,5,false,false
2025-03-01 10:00:02,192.0.2.1,b.test:8080,GET,/x,?q=1,200,7,true,true
2025-03-01 10:00:03,192.0.2.1,b.test,POST,/x,,200,7,true,true
"""
TABLE_DEMAND = {"a.test/x": 1.5, "b.test:8080/x?q=1": 1}


def test_cacheable_requests_weigh_their_bytes_and_the_rest_is_accounted_for():
    result = ingest_content(MIXED)
    assert result.demand == {"/a?x=1": 1.25, "/a?x=2": 1, "/d": 1}
    assert result.size == {"/a?x=1": 100, "/a?x=2": 50, "/d": 8}
    assert result.report.log == {
        "first": "2025-03-01T10:00:01Z",
        "last": "2025-03-01T10:00:09Z",
        "requests": 4,
        "bytes": 183,
        "left_out": {
            "not a GET": {"requests": 2, "bytes": 7},
            "not modified (304)": {"requests": 1, "bytes": 0},
            "another status than 2xx": {"requests": 1, "bytes": 30},
            "no bytes sent": {"requests": 1, "bytes": 0},
        },
        "link_map": False,
    }
    for said in ("not a GET: 2 requests, 7 bytes", "only by ranges (may be larger): 1", "01Z to 2"):
        assert said in str(result.report)


def test_the_query_can_be_dropped():
    assert ingest_content(MIXED, ignore_query=True).demand == {"/a": 1.75, "/d": 1}


def test_a_log_with_nothing_cacheable_says_why():
    message = refusal(lines([common(answer="404 5"), common(method="PUT")]))
    assert "(1 not a GET, 1 another status than 2xx): give --all-requests" in message


def test_ids_have_the_host_in_lower_case_and_no_default_port():
    ids = {
        common("/A", start="WWW.Example.com:80 192.0.2.1"): "www.example.com/A",
        common("/b", start="163.com:8080 192.0.2.1, 192.0.2.2"): "163.com:8080/b",
        common("/c d", start="192.0.2.9:443 2001:db8::1"): "192.0.2.9/c d",
        common(
            "HTTP://Example.com:80/A:80", start="other.test 192.0.2.1"
        ): "http://example.com/A:80",
        common("https://example.com:443?Q"): "https://example.com?Q",
        common("https://example.com:80/"): "https://example.com:80/",
        common("/e", start="pc1.example.org"): "/e",
        common("/f", start="192.0.2.7 192.0.2.1"): "/f",
        common("/g").replace(" - - ", " site.example - "): "site.example/g",
    }
    assert set(ingest_content(lines(ids)).demand) == set(ids.values())


@pytest.mark.parametrize(
    ("field", "value", "size"),
    [("object_size", 40, 40), ("content_range", "bytes 0-9/40", 40), ("content_length", 20, 20)],
)
def test_a_stated_size_beats_the_largest_response(field, value, size):
    rows = [
        {"url": "/a", "status": 206, "bytes": 10, field: value},
        {"url": "/b", "status": 200, "bytes": 5},
    ]
    result = ingest_content(lines(map(json.dumps, rows)))
    assert (result.demand, result.size) == ({"/a": 10 / size, "/b": 1}, {"/a": size, "/b": 5})


def test_a_log_is_the_same_in_any_kind_of_table(tmp_path):
    frame = pd.read_csv(io.StringIO(TABLE), parse_dates=["time"])
    duckdb.connect().from_df(frame).write_parquet(str(tmp_path / "log"))
    untidy = "Export\n\n" + (TABLE + "\n" + TABLE.splitlines()[0]).replace(",", " ; ")
    for source in (
        frame,
        tmp_path / "log",
        save(tmp_path / "a", TABLE),
        save(tmp_path / "b", untidy),
    ):
        result = ingest_source(source)
        assert (result.demand, result.links) == (TABLE_DEMAND, {})
        assert result.report.log["last"] == "2025-03-01T10:00:03Z"


def test_entries_that_are_no_requests_are_counted_and_skipped():
    request = json.dumps({"request": "GET /a HTTP/2.0", "status": "200", "bytes_sent": "9"})
    post, bad_bytes = request.replace("GET", "POST"), request.replace('"9"', '"many"')
    content = lines(['{"msg": "started"}', request, "", post, request, bad_bytes, request[:20]])
    result = ingest_content(content)
    assert result.demand == {"/a": 2}
    assert "2 unparsable (lines 6, 7), 1 not a request (line 1), 1 empty" in str(result.report)


def test_a_host_that_may_be_the_client_is_asked_about():
    content = "host,time,method,url,response,bytes\n" + lines(
        f"{host},804571201,GET,/a,200,5" for host in ("pc1.example.org", "192.0.2.1")
    )
    assert "--ignore-column host if it is the client, or else --object-column host" in refusal(
        content
    )
    assert ingest_content(content, ignore_columns=["host"]).demand == {"/a": 2}
    sites = ingest_content(content, object_column=["host", "url"]).demand
    assert sites == {"192.0.2.1/a": 1, "pc1.example.org/a": 1}


@pytest.mark.parametrize("all_requests", [False, True])
def test_a_table_of_counts_may_have_statuses(all_requests):
    result = ingest_content("url,status,hits\n/a,200,5\n/b,404,3\n", all_requests=all_requests)
    assert (result.demand, result.report.log) == ({"/a": 5, "/b": 3}, None)


def test_a_column_that_may_hold_counts_is_asked_about():
    for content in (TABLE.replace("hit,", "hits,"), "url,status,amount\n/a,200,5\n/a,404,3\n"):
        assert "--demand-column, or --requests" in refusal(content)
    assert ingest_content(TABLE.replace("hit,", "hits,"), requests=True).demand == TABLE_DEMAND


def test_numbers_that_are_no_counts_leave_it_a_log():
    assert ingest_content("url,status,edge_id\n/a,200,5\n/a,404,3\n").demand == {"/a": 1}


def test_a_log_may_name_its_links():
    content = "time,url,status,links\n1,/a,200,cheap\n2,/a,200,peering\n3,/b,404,\n"
    assert ingest_content(content).links == {"/a": {"cheap", "peering"}}
