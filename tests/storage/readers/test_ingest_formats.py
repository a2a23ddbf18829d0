"""The same requests give the same catalog in every format and compression."""

import bz2
import gzip
import io
import json
import lzma
import random
import struct
from collections import Counter

import duckdb
import numpy as np
import pandas as pd
import pytest

from cachesweep import storage
from cachesweep.storage._readers.compression import zstd
from tests.storage.ingesting import ingest_content, ingest_source, lines, ranked, refusal, save

IDS = ["007", "7", "NA", "1e3", "1000", "null", "18446744073709551615", "18446744073709551614"]
REQUESTS = random.Random(0).choices(IDS, range(1, len(IDS) + 1), k=300)
COUNTS = Counter(REQUESTS)
LOG = '192.0.2.1 - - [10/Oct/2000:13:55:36 -0700] "GET {} HTTP/1.1" 200 {}'
COMPRESSORS = {
    "gzip": gzip.compress,
    "zstd": zstd.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
}


FORMATS = {
    "counts": "object,demand\n" + lines(f"{id},{n}" for id, n in COUNTS.items()),
    "counts in parts": "Hits\tURL\n" + lines(f"0.5\t{id}" for id in REQUESTS * 2),
    "requests": "time,id\n" + lines(f"{i},{id}" for i, id in enumerate(REQUESTS)),
    "ids": lines(REQUESTS),
    "trace": lines(f"{i // 3} {id} {100 * len(id)}" for i, id in enumerate(REQUESTS)),
    "commented trace": "# A trace\n# time id size\n" + lines(f"1 {id} 5" for id in REQUESTS),
    "json counts": lines(json.dumps({"key": id, "count": n}) for id, n in COUNTS.items()),
    "nested json": lines(json.dumps({"status": 200, "request": {"uri": id}}) for id in REQUESTS),
    "common log": lines(LOG.format(id, 5) for id in REQUESTS),
    "combined log": lines(LOG.format(id, '5 "-" "curl/8"') for id in REQUESTS),
    "w3c log": "#Version: 1.0\n#Fields: date cs-uri-stem sc-bytes\n"
    + lines(f"2025-03-01\t{id}\t5" for id in REQUESTS),
}


@pytest.mark.parametrize("format", FORMATS)
def test_text_formats(format):
    assert list(ingest_content(FORMATS[format]).demand.items()) == ranked(COUNTS)


@pytest.mark.parametrize("compression", COMPRESSORS)
def test_compression_is_told_from_the_content_and_may_have_several_streams(compression):
    compress, text = COMPRESSORS[compression], FORMATS["requests"].encode()
    result = ingest_content(compress(text[:1001]) + compress(text[1001:]), "misnamed.csv")
    assert result.demand == COUNTS
    assert compression in str(result.report)


@pytest.mark.parametrize("compression", COMPRESSORS)
def test_a_truncated_or_damaged_archive_is_refused(compression):
    whole = COMPRESSORS[compression](FORMATS["ids"].encode())
    for cut in (len(whole) // 2, len(whole) - 1, len(whole) + 12):
        message = refusal((whole + whole)[:cut])
        assert message.startswith("FILE, line ")
        assert f"the {compression} archive is truncated" in message
    assert f"the {compression} archive is" in refusal(whole + whole[:12] + b"\xff" * 100)


def test_zstd_with_a_long_window_is_read():
    options = {zstd.CompressionParameter.window_log: 30}
    stream = zstd.ZstdCompressor(options=options)
    content = stream.compress(FORMATS["ids"].encode()) + stream.flush()
    with pytest.raises(zstd.ZstdError, match="too much memory"):
        zstd.decompress(content)
    assert ingest_content(content).demand == COUNTS


def test_a_dash_is_standard_input(monkeypatch):
    def piped(content):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
        return ingest_source("-")

    result = piped(gzip.compress(FORMATS["common log"].encode()))
    assert result.demand == COUNTS
    assert "read           standard input\n" in str(result.report)
    for content, message in (
        (b"url,n\na,1\nb,-1\n", ", line 3: the demand"),
        (b"\x1f\x8b", ", line"),
    ):
        with pytest.raises(storage.InputError, match=f"^standard input{message}"):
            piped(content)


def test_an_oracle_general_trace_is_told_from_its_records():
    ids = [2**64 - 1, 5, 2**64 - 1]
    content = b"".join(struct.pack("<IQIq", 7, id, 100 + id % 2, -1) for id in ids)
    for saved in (content, zstd.compress(content)):
        assert ingest_content(saved)[1:3] == (
            {str(2**64 - 1): 2, "5": 1},
            {str(2**64 - 1): 101, "5": 101},
        )
    assert "in the middle of a record" in refusal((content * 400)[:-5])


def test_a_truncated_archive_names_the_line_that_it_ends_in():
    stored = gzip.compress(b"abcd\n" * 1000, compresslevel=0)
    assert refusal(stored[: stored.index(b"abcd") + 5 * 700 + 2]).startswith("FILE, line 701: ")


def parquet(path, query):
    duckdb.connect().sql(query).write_parquet(str(path))
    return path.read_bytes()


def test_parquet_keeps_64_bit_ids_and_reads_typed_columns(tmp_path):
    content = parquet(
        tmp_path / "table",
        "SELECT id::UBIGINT AS id, n::FLOAT AS n, size::DECIMAL(9, 3) AS size, links FROM (VALUES "
        f"({2**64 - 1}, 0.1, 1, ['a', 'b']), ({2**64 - 2}, 2, 7, ['b'])) AS t(id, n, size, links)",
    )
    first, second = str(2**64 - 1), str(2**64 - 2)
    for saved in (content, gzip.compress(content)):
        assert ingest_content(saved, decimal="comma")[1:] == (
            {first: 0.1, second: 2},
            {first: 1, second: 7},
            {first: {"a", "b"}, second: {"b"}},
        )
    assert "truncated or damaged" in refusal(content[:-20])


def test_a_bad_parquet_row_is_numbered_across_row_groups(tmp_path):
    query = "SELECT i AS id, if(i = 250000, -1, 1) AS n FROM range(300000) AS t(i)"
    message = refusal(parquet(tmp_path / "table", query))
    assert message == "FILE, row 250001: the demand '-1' is negative"


def test_json_integers_keep_every_digit_and_floats_are_no_ids():
    ids = [2**64 - 1, 2**64 - 2, 10**30 + 1]
    assert set(ingest_content(lines(f'{{"id": {id}}}' for id in ids)).demand) == set(map(str, ids))
    assert "floating-point" in refusal('{"id": 1.1}\n{"id": 1.10}\n')


def test_a_log_counts_unparsable_lines_and_takes_odd_ones():
    ordinary = [
        LOG.format("/a", "-"),
        LOG.format("/a", '10 "-" "a "quoted\\" agent, 200 7"'),
        LOG.format("/a", '30 "-" "unclosed'),
        LOG.format("/b?q=a b", "-").replace("192.0.2.1", "Oct 10 host nginx[12]: [2001:db8::1]"),
        LOG.format("/c", "4").replace(" HTTP/1.1", ""),
    ]
    unparsable = ["garbage", LOG.format("/a", 5)[:50], LOG.replace("GET {} HTTP/1.1", "-")]
    content = lines([*unparsable, "", *ordinary]).encode() + b"\x16\x1f\xff\xfe\n"
    assert ingest_content(content).demand == {"/a": 40 / 30, "/c": 1}
    result = ingest_content(content, all_requests=True)
    assert result.demand == {"/a": 3, "/b?q=a b": 1, "/c": 1}
    assert result.size == {"/a": 30, "/b?q=a b": 0, "/c": 4}
    assert result.report.skipped == {"unparsable": 4, "empty": 1}
    assert (result.report.several_sizes, result.report.unknown_sizes) == (1, 1)
    assert "4 unparsable (lines 1, 2, 3 ...)" in str(result.report)


def test_a_log_without_repeats_needs_no_flag():
    assert ingest_content(lines(LOG.format(id, 5) for id in IDS)).demand == Counter(IDS)


def test_files_and_globs_add_up_and_no_file_counts_twice(tmp_path):
    save(tmp_path / "1.txt", FORMATS["counts"])
    save(tmp_path / "2.txt", gzip.compress(FORMATS["nested json"].encode()))
    save(tmp_path / "3.txt", "")
    for source in ([tmp_path / "1.txt", f"{tmp_path}/*.txt"], tmp_path.glob("*")):
        result = ingest_source(source)
        assert result.demand == COUNTS + COUNTS
        assert f"without rows   {tmp_path / '3.txt'}" in str(result.report)


def test_an_error_log_among_access_logs_is_not_read_as_ids(tmp_path):
    save(tmp_path / "access.log", FORMATS["common log"])
    save(tmp_path / "error.log", "started\nstopped\n")
    with pytest.raises(storage.InputError, match=r"error\.log is not: leave it out"):
        ingest_source(tmp_path / "*")
    result = ingest_source(tmp_path / "*", format="log")
    assert (result.demand, result.report.skipped) == (COUNTS, {"unparsable": 2})


@pytest.mark.parametrize(
    "source",
    [
        dict(COUNTS),
        pd.Series(REQUESTS).value_counts(),
        pd.DataFrame({"url": pd.Categorical(REQUESTS)}),
        pd.DataFrame({"demand": COUNTS}),
        {"id": list(COUNTS), "hits": np.array(list(COUNTS.values()), ">i4")},
        np.array(list(COUNTS.items()), [("object", "U20"), ("demand", "f2")]),
    ],
    ids=["mapping", "series", "requests", "index", "arrays", "records"],
)
def test_data_in_memory(source):
    assert ingest_source(source).demand == COUNTS


def test_an_array_of_demands_has_its_positions_as_ids():
    assert list(ingest_source(np.array([1, 0, 2.5])).demand.items()) == [
        ("2", 2.5),
        ("0", 1),
        ("1", 0),
    ]
