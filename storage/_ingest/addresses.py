"""IP addresses in SQL, as numbers of 128 bits. IPv4 lies in `::ffff:0:0/96`, as usual."""

_BYTE = r"(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)"
_IPV4 = rf"{_BYTE}(?:\.{_BYTE}){{3}}"
_GROUPS = "[0-9a-f]{1,4}(?::[0-9a-f]{1,4}){7}"

#: `address_of` is NULL for any text that is no address.
ADDRESS_MACROS = rf"""
CREATE MACRO number_of(digits, base, mark) AS list_reduce(
    list_transform(digits, lambda digit: (mark || digit)::UINTEGER::UHUGEINT),
    lambda number, digit: number * base::UHUGEINT + digit
);
CREATE MACRO ipv4_of(text) AS
    number_of(string_split(text, '.'), 256, '') + {0xFFFF << 32}::UHUGEINT;
CREATE MACRO in_full(text) AS trim(replace(
    text, '::', ':' || repeat('0:', 8 - len(regexp_extract_all(text, '[^:]+')))
), ':');
CREATE MACRO address_of(text) AS CASE
    WHEN regexp_full_match(text, '(?:::ffff:)?{_IPV4}') THEN ipv4_of(replace(text, '::ffff:', ''))
    WHEN regexp_full_match(in_full(text), '{_GROUPS}') AND NOT contains(text, ':::')
        THEN number_of(string_split(in_full(text), ':'), 65536, '0x')
END;
CREATE MACRO is_ipv4(address) AS address >> 32::UHUGEINT = 65535::UHUGEINT;
CREATE MACRO network_of(address, bits) AS address >> (128 - bits)::UHUGEINT;
"""


def origin_sql(text: str) -> str:
    """Return SQL for the address in `192.0.2.1:80` or `[2001:db8::1]:80`, or the last in a list."""
    last = f"regexp_extract(lower({text}), '[^ /|]*$')"
    return rf"regexp_replace({last}, '^\[(.*)\](?::\d+)?$|^([^:]*):\d+$', '\1\2')"
