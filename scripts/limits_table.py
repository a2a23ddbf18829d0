"""Print the table of docs/limits.md, from the limits that the checks use."""

from cachesweep.storage import _limits

_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def shown(most: int) -> str:
    """Write a large number as a power, if it is next to one."""
    if most > 10**6:
        if len(digits := str(most).rstrip("0")) == 1:
            factor = "" if digits == "1" else f"{digits} \N{MULTIPLICATION SIGN} "
            return f"{factor}10{str(len(str(most)) - 1).translate(_RAISED)}"
        for power, rest in ((most, ""), (most + 1, " \N{MINUS SIGN} 1")):
            if power.bit_count() == 1:
                return f"2{str(power.bit_length() - 1).translate(_RAISED)}{rest}"
    return f"{most:,}"


if __name__ == "__main__":
    print("| What | At most |\n|---|---|")
    for limit in vars(_limits).values():
        if isinstance(limit, _limits.Limit):
            print(f"| {limit.what} | {shown(limit.most)} |")
