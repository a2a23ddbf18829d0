"""Turn IP addresses into numbers of 128 bits, in SQL.

A link map mixes prefixes of IPv4 and IPv6. With IPv4 placed in `::ffff:0:0/96`, as is usual, every
prefix is a range of numbers, and one search serves both families.
"""

FIRST_IPV4 = 0xFFFF << 32

_BYTE = r"(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)"
_IPV4 = rf"{_BYTE}(?:\.{_BYTE}){{3}}"
_GROUPS = "[0-9a-f]{1,4}(?::[0-9a-f]{1,4}){7}"

#: `address_of` is NULL for any text that is no address.
ADDRESS_MACROS = rf"""
CREATE OR REPLACE MACRO ipv6_of(groups) AS list_reduce(
    list_transform(groups, lambda digits: ('0x' || digits)::UINTEGER::UHUGEINT),
    lambda number, digits: number * 65536::UHUGEINT + digits
);
CREATE OR REPLACE MACRO ipv4_of(bytes) AS list_reduce(
    bytes, lambda number, byte: number * 256 + byte, 65535::UBIGINT
)::UHUGEINT;
CREATE OR REPLACE MACRO in_full(text) AS trim(replace(
    text, '::', ':' || repeat('0:', 8 - len(regexp_extract_all(text, '[^:]+')))
), ':');
CREATE OR REPLACE MACRO address_of(text) AS CASE
    WHEN regexp_full_match(text, '(?:::ffff:)?{_IPV4}')
        THEN ipv4_of(string_split(replace(text, '::ffff:', ''), '.')::UBIGINT[])
    WHEN regexp_full_match(in_full(text), '{_GROUPS}') AND NOT contains(text, ':::')
        THEN ipv6_of(string_split(in_full(text), ':'))
END;
CREATE OR REPLACE MACRO is_ipv4(address) AS address >> 32::UHUGEINT = 65535::UHUGEINT;
CREATE OR REPLACE MACRO mask_of(bits) AS ~({2**128 - 1}::UHUGEINT >> bits::UHUGEINT);
"""


def origin_sql(text: str) -> str:
    """Return SQL for the address in `192.0.2.1:80` or `[2001:db8::1]:80`, or the last in a list."""
    last = f"regexp_extract(lower({text}), '[^ /|]*$')"
    bare = rf"regexp_replace({last}, '^\[(.*)\](?::\d+)?$|^([^:]*):\d+$', '\1\2')"
    # The usual form is spared those two slow expressions.
    return rf"if(regexp_full_match({text}, '[\d.]+(?::\d+)?'), split_part({text}, ':', 1), {bare})"
