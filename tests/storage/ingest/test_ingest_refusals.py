"""Bad input gets one message with its file and line, and leaves nothing behind."""

import pandas as pd
import pytest

from cachesweep import storage
from tests.storage.ingesting import ingest_source, refusal, save

# The line break in quotes and the empty line make line numbers differ from row numbers.
TOP = 'Title\nobject,demand,size,links\n"a\nb",1,5,cheap\n\n'


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("c,-2,5,cheap", "the demand '-2' is negative"),
        ("c,many,5,cheap", "the demand 'many' in 'demand' is not a number"),
        ("c,NaN,5,cheap", "the demand 'NaN' in 'demand' is not a number"),
        ("c,1e999,5,cheap", "the demand '1e999' in 'demand' is not a number"),
        ("c,12%,5,cheap", "the demand '12%' in 'demand' is not a number"),
        ("c,,5,cheap", "the demand in 'demand' is missing"),
        (",7,5,cheap", "'object' has no id"),
        ("c,2,-5,cheap", "the size '-5' is negative"),
        ("c,2,1.5,cheap", "the size '1.5' is not whole"),
        ("c,2,1e16,cheap", "the size '1e16' is too large"),
        ("c,2,5,cheap|chaep", "unknown link 'chaep'; the links are cheap, peering"),
        ("c,2,5,", "the object 'c' is on no link"),
        ("c,2,5", "the row has 3 cells and the table 4"),
        ("c,1,234,5,cheap", "the row has 5 cells and the table 4"),
        ('"c,2,5,cheap', "a quote is not closed"),
        ('"c"d,2,5,cheap', "a quote is not closed, or text follows its end"),
    ],
)
def test_a_bad_row(row, cause):
    message = refusal(f"{TOP}{row}\nd,1,5,peering\n", links=["cheap", "peering"])
    assert message.startswith(f"FILE, line 6: {cause}")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("url,n\n" + "a,1\n" * 5000 + "b,x\nc,-1\n", "FILE, line 5002: the demand 'x'"),
        ("url,n,p,q\na,1,1,0\nb,1,0,0\n", "FILE, line 3: the object 'b' is on no link"),
        ("url,n,p,q\na,1,1,0\nb,1,1,1\nc,1,2,0\n", "FILE, line 4: '2' is neither 0 nor 1"),
        ("url,n,links\na,1,p;q\n", "FILE, line 2: unknown link 'p;q'; join several links with |"),
        ("url,n\na,1\nb,2\nTotal,9\n", "FILE, line 4: 'Total' looks like a total"),
        ("a,5\nb,3\nurl,n\nz,1\n", "FILE, line 3: the rows above this header look like data"),
        ('{"id": "a"}\n{"id": "b"}\n{"id": "c', "FILE, line 3: this is not valid JSON"),
        ('{"id": "a"}\n\n{"di": "b"}\n', "FILE, line 3: 'id' has no id"),
        ('[\n{"id": "a"}\n]\n', "FILE is one JSON document"),
        ("url\né\nü\n".encode() + b"\xeb\n", "FILE, line 4: the byte 0xeb is not valid UTF-8"),
        (b"PK\x03\x04" + bytes(100), "FILE is a workbook"),
        (bytes(range(256)), "FILE is neither text nor Parquet"),
        ("", "there are no rows in FILE"),
        ("object,demand\n", "there are no rows in FILE"),
        ("url,n\na,0\n", "every demand in FILE is zero"),
        ("url,n\na,1e308\nb,1e308\n", "the total demand is too large"),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_a_bad_file(content, message):
    assert refusal(content).startswith(message)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"memory_limit": "lots"}, "--memory-limit: 'lots' is not a size"),
        ({"memory_limit": "1MB"}, "--memory-limit: 1MB is too little"),
        ({"encoding": "rot13"}, "--encoding: 'rot13' is no text encoding"),
        ({"format": "xlsx"}, "--format is one of csv, "),
        ({"format": "log"}, "no line of FILE is a request in a known log format"),
        ({"requests": True, "demand_column": "n"}, "give --requests or --demand-column, not both"),
    ],
)
def test_a_bad_option(options, message):
    assert refusal("url,n\na,1\n", **options).startswith(message)


def test_of_several_files_the_bad_one_is_named(tmp_path):
    for name, row in (("a", "x,1"), ("b", " x ,1"), ("c", "x,-1")):
        save(tmp_path / name, f"url,n\n{row}\n")
    with pytest.raises(storage.InputError, match="/c, line 2: the demand '-1' is negative"):
        ingest_source(tmp_path / "*")
    save(tmp_path / "c", "url,n,links\nx,1,cheap\n")
    with pytest.raises(storage.InputError, match="/c gives its objects' links, but "):
        ingest_source(tmp_path / "*")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("absent-*.csv", "there is no file absent-"),
        (".", "is a folder"),
        (None, "it is not a path, a table or a one-dimensional array"),
        ([1, float("nan")], "the list, row 2: the demand in 'demand' is missing"),
        (pd.DataFrame({"id": [1.0, 2.0], "n": [1, 2]}), "floating-point numbers"),
        (pd.DataFrame({"id": [], "n": []}), "the DataFrame has no rows"),
    ],
)
def test_a_bad_source(source, message):
    with pytest.raises(storage.InputError, match=message):
        ingest_source(source)
