"""When two spellings name the same link."""

import unicodedata


def folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()
