"""Split an nginx `log_format` or an Apache `LogFormat` into its text and its variables.

Apache's codes, such as `%r`, are translated into nginx's variables, such as `$request`. The rest of
the package therefore knows only nginx's names.
"""

import re
import shlex
from collections.abc import Iterator
from typing import NamedTuple

from .._files import InputError


class Placeholder(NamedTuple):
    """A variable in a format string."""

    #: The variable's name in nginx, without the `$`.
    name: str
    #: The number of spaces that its value is known to contain.
    spaces: int = 0


#: A piece of a format string: literal text, or a variable.
Token = str | Placeholder

_NGINX = re.compile(r"\$\{(\w+)\}|\$(\w+)")
# A target spelt as `$uri$is_args$args`. Without a query, nginx logs a `-` for the last variable.
_URI_IN_PARTS = re.compile(r"\$\{?uri\}?\$\{?is_args\}?\$(?:\{\w+\}|args|query_string)")
# The groups are the argument in braces, and the letter of the code.
_APACHE = re.compile(r"%[<>!\d,]*(?:\{([^}]*)\})?[<>]?(\^\w\w|[A-Za-z%])")
_APACHE_VARIABLES = {
    "r": "request",
    "m": "request_method",
    "U": "uri",
    "q": "args",
    "s": "status",
    "b": "body_bytes_sent",
    "B": "body_bytes_sent",
    "O": "bytes_sent",
    "V": "host",
    "v": "server_name",
    "u": "remote_user",
}
_APACHE_HEADERS = {"i": "http_", "o": "sent_http_"}
_SPACES = {"time_local": 1}


def split_format(string: str) -> list[Token]:
    """Split a format string, or the whole directive as it stands in the server's configuration."""
    # Characters that UTF-8 cannot hold are escaped, as a log's stray bytes are.
    string = string.encode(errors="backslashreplace").decode()
    string = _without_directive(string.strip()).replace('\\"', '"').replace("\\t", "\t")
    string = _URI_IN_PARTS.sub("${uri_with_args}${no_args}", string)
    is_nginx = len(_NGINX.findall(string)) >= len(_APACHE.findall(string))
    tokens = _nginx_tokens(string) if is_nginx else _apache_tokens(string)
    return _with_whole_time([token for token in tokens if token])


def _without_directive(string: str) -> str:
    """Take the format string out of `log_format NAME '...';` or `LogFormat "..." NAME`."""
    if not string.startswith(("log_format ", "LogFormat ")):
        return string
    try:
        directive, *words = shlex.split(string.removesuffix(";"))
    except ValueError as error:
        raise InputError(f"--log-format: {str(error).lower()}") from None
    if directive == "LogFormat":
        return words[0] if words else ""
    return "".join(word for word in words[1:] if not word.startswith("escape="))


def _nginx_tokens(string: str) -> Iterator[Token]:
    end = 0
    for match in _NGINX.finditer(string):
        name = (match[1] or match[2]).lower()
        yield string[end : match.start()]
        yield Placeholder(name, _SPACES.get(name, 0))
        end = match.end()
    yield string[end:]


def _apache_tokens(string: str) -> Iterator[Token]:
    end = 0
    for match in _APACHE.finditer(string):
        yield string[end : match.start()]
        argument, letter = match.groups()
        if letter == "%":
            yield "%"
        elif letter == "t" and not argument:
            yield from ("[", Placeholder("time_local", 1), "]")
        elif letter == "t":
            yield Placeholder("time", argument.count(" "))
        elif letter == "s" and ">" in match[0]:
            # `%>s` is the final status, and `status_code` wins over the `status` of a plain `%s`.
            yield Placeholder("status_code")
        elif letter in _APACHE_HEADERS:
            yield Placeholder(f"{_APACHE_HEADERS[letter]}{argument}".lower())
        else:
            yield Placeholder(_APACHE_VARIABLES.get(letter, "_"))
        end = match.end()
    yield string[end:]


def _with_whole_time(tokens: list[Token]) -> list[Token]:
    """Join a time that is spelt in parts, as in `%{%d/%b/%Y %T}t.%{msec_frac}t %{%z}t`."""
    joined: list[Token] = []
    for token in tokens:
        match (*joined[-2:], token):
            case (Placeholder("time", before), " " | "." | "," as gap, Placeholder("time", after)):
                joined[-2:] = [Placeholder("time", before + gap.count(" ") + after)]
            case _:
                joined.append(token)
    return joined
