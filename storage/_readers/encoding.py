"""Find the encoding of a user's file, and decode it.

Spreadsheets save text in UTF-8, UTF-16 or Windows-1252, and often do not say which. A byte-order
mark settles it. Without one, zero bytes show UTF-16, and bytes that are invalid in UTF-8 show
Windows-1252.
"""

import codecs
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from .._files import InputError

WINDOWS = "cp1252"

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def read_text(path: Path) -> str:
    """Return a small file's text, with ``\\n`` for every line end.

    It may be in UTF-8 or UTF-16, with or without a byte-order mark, or in Windows-1252.

    Raises
    ------
    InputError
        If the file is missing or unreadable, or in none of these encodings.
    """
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    encoding = marked_encoding(content) or likely_encoding([content])
    return "".join(decode([content], encoding, path, advice="save the file as UTF-8"))


def marked_encoding(start: bytes) -> str | None:
    """Return the encoding that a byte-order mark shows, or the zero bytes of unmarked UTF-16."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    # In UTF-16, the high byte of an ASCII character is zero, and the low byte is not.
    even, odd = start[0:4096:2], start[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 8 + 4 * low.count(0):
            return encoding
    return None


def likely_encoding(blocks: Iterable[bytes]) -> str:
    """Choose between UTF-8 and Windows-1252 for unmarked text.

    Windows text seldom forms a UTF-8 sequence by chance. A file with a fair share of them is
    UTF-8 with stray bytes, and reading it as Windows-1252 would garble its good characters.
    """
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    good = bad = 0
    for block in chain(blocks, [b""]):
        text = decoder.decode(block, final=not block)
        if not text.isascii():
            stray = text.count("\ufffd") - block.count("\ufffd".encode())
            bad += stray
            good += len(text) - len(text.encode("ascii", "ignore")) - stray
    return WINDOWS if bad > 10 * good else "utf-8"


def require_western(start: bytes, path: Path, advice: str) -> None:
    """Refuse text in a code page other than Windows-1252, such as a Cyrillic one.

    Western text has single letters beyond ASCII. In other scripts, whole words lie beyond it.
    """
    words = list(re.finditer(rb"[\x80-\xff]{4,}", start))
    if 2 * sum(len(word[0]) for word in words) > len(re.findall(rb"[\x80-\xff]", start)):
        line = start.count(b"\n", 0, words[0].start()) + 1
        raise InputError(f"{path}, line {line}: this is neither UTF-8 nor Windows-1252: {advice}")


def decode(
    blocks: Iterable[bytes], encoding: str, path: Path, *, advice: str, errors: str = "strict"
) -> Iterator[str]:
    """Yield the text of `blocks`, without a byte-order mark and with ``\\n`` for every line end."""
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    line, at_start = 1, True
    for block in chain(blocks, [b""]):
        try:
            text = newlines.decode(decoder.decode(block, final=not block), final=not block)
        except UnicodeDecodeError as error:
            before = error.object[: error.start].decode(encoding, "ignore")
            line += newlines.decode(before, final=True).count("\n")
            raise InputError(
                f"{path}, line {line}: the byte 0x{error.object[error.start]:02x} is not valid "
                f"{encoding_name(encoding)}: {advice}"
            ) from error
        except UnicodeError as error:
            raise InputError(f"{path} is not in {encoding_name(encoding)}: {advice}") from error
        if at_start and text:
            text, at_start = text.removeprefix("\ufeff"), False
        line += text.count("\n")
        yield text


def encoding_name(encoding: str) -> str:
    """Spell a codec's name as people do."""
    return "Windows-1252" if encoding == WINDOWS else encoding.upper()
