"""Join small text files that look alike, so that their format is recognised once.

To recognise a file and to plan its query takes as long as to parse 50,000 lines, and a CDN's files
often have a few hundred. So files whose first lines have the same shape are copied into one file,
which the usual readers then open. The shape is only a hint: whoever reads the rows checks that each
file's rows fit, and has a file that does not fit read alone.
"""

import codecs
import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from .._files import InputError
from .compression import compression_of, read_start
from .options import TableOptions
from .table import GivenFile
from .vocabulary import USUAL_NAMES, plain_name

#: A file with this much content is worth a query of its own.
_LARGE_BYTES = 2**24
#: A line with more words is a log's, in which a number and a `-` may stand for each other.
_MOST_COLUMNS = 6
_CELL = re.compile(rb'"(?:[^"\\]|\\.)*"|\[[^\]]*\]|[^ \t,;|]+')
_JSON_KEY = re.compile(rb'"([^"\\]*)"\s*:')
_FIELDS = re.compile(rb"^#Fields:.*", re.MULTILINE)
_NUMBER = re.compile(rb"(\d+)(?:[.]\d+)?")
_WORD = re.compile(rb"[A-Za-z_\x80-\xff]+")
_NAMES = frozenset().union(*USUAL_NAMES.values())


@dataclass
class JoinedFiles:
    """Several files in one plain file, which has the name of the first."""

    file: GivenFile
    compression: str | None
    #: Whether the files start with the same header, which the joined file has once.
    has_header: bool
    #: The files' numbers.
    numbers: list[int] = field(default_factory=list)
    #: The lines that come before each file's, without the header, and then all lines.
    starts: list[int] = field(default_factory=lambda: [0])


def join_alike(files: Mapping[int, GivenFile], options: TableOptions) -> list[JoinedFiles]:
    """Join those of the numbered files that look alike. The others have to be read alone."""
    if len(files) < 2 or options.format == "oraclegeneral" or not _may_be_utf8(options):
        return []
    joins: dict[Hashable, JoinedFiles] = {}
    for number, file in files.items():
        if not (content := _plain_content(file.path)):
            continue
        header, shape = _shape(content, options)
        if len(content) == len(header) or shape is None:
            continue
        compression = compression_of(file.path)
        # A table of one column is told from a list of ids by the file's name.
        suffix = "".join(s for s in (".csv", ".tsv") if s in file.path.name.lower())
        if (key := (header, shape, compression, suffix)) not in joins:
            path = file.scratch.with_name(f"joined-{number}{suffix}")
            path.write_bytes(header)
            joined = GivenFile(path, file.name, path.with_name(f"copy-of-joined-{number}"))
            joins[key] = JoinedFiles(joined, compression, bool(header))
        join = joins[key]
        with join.file.path.open("ab") as out:
            out.write(content[len(header) :])
        join.numbers.append(number)
        join.starts.append(join.starts[-1] + content.count(b"\n", len(header)))
    return [join for join in joins.values() if len(join.numbers) > 1]


def _may_be_utf8(options: TableOptions) -> bool:
    return codecs.lookup(options.encoding or "utf-8").name == "utf-8"


def _plain_content(path: Path) -> bytes | None:
    """Return a small file of UTF-8 with plain line ends. Any other is left to the usual readers."""
    try:
        if path.stat().st_size >= _LARGE_BYTES:
            return None
        content = read_start(path, _LARGE_BYTES)
        if not content.isascii():
            content.decode()
    except (InputError, UnicodeDecodeError):
        return None
    if len(content) == _LARGE_BYTES or b"\0" in content:
        return None
    content = content.removeprefix(codecs.BOM_UTF8)
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n")
    if b"\r" in content or not content:
        return None
    return content if content.endswith(b"\n") else content + b"\n"


def _shape(content: bytes, options: TableOptions) -> tuple[bytes, Hashable | None]:
    """Return a file's likely header, and what it shares with the files of its format, if clear."""
    first = content[: content.index(b"\n")]
    if first.startswith(b"#"):
        return b"", frozenset(_FIELDS.findall(content)) or None
    if first.startswith(b"{"):
        return b"", frozenset(_JSON_KEY.findall(first))
    cells = _CELL.findall(first)
    if not cells:
        return b"", None
    if options.header or (options.header is None and _are_names(cells)):
        return first + b"\n", ()
    if len(cells) == 1 and options.header is None and _may_head_column(content):
        return b"", None
    if len(cells) > _MOST_COLUMNS:
        return b"", _CELL.sub(lambda cell: cell[0][:1] if cell[0][:1] in b'"[' else b"w", first)
    return b"", _CELL.sub(_kind, first)


def _are_names(cells: Iterable[bytes]) -> bool:
    names = [cell.strip(b'"').decode() for cell in cells]
    if any(name[:1].isdigit() or "/" in name for name in names):
        return False
    return len(names) > 1 or plain_name(names[0]) in _NAMES


def _may_head_column(content: bytes) -> bool:
    """Tell whether a list's first line is unlike its second, and so may be an unknown header.

    In a join, that line would recur or stand among other files' ids, and pass for an id.
    """
    first, second, *_ = (line.strip(b'" ') for line in content.split(b"\n", 2))
    if first.isdigit() or not second:
        return False
    is_word_over_other = _WORD.fullmatch(first) and not _WORD.fullmatch(second)
    return bool(is_word_over_other or second.isdigit() or _are_names([second]))


def _kind(cell: re.Match[bytes]) -> bytes:
    """Tell a Unix time from a count, and both from a word."""
    if number := _NUMBER.fullmatch(cell[0]):
        return b"t" if len(number[1]) > 8 else b"n"
    return b"w"
