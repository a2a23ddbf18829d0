"""Write the small example inputs `access.log` and `counts.csv`. They are the same on every run.

Usage: python examples/make_logs.py [FOLDER]
"""

import random
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

OBJECTS = 200
REQUESTS = 1000
LINKS = ("peering", "cheap", "expensive")
START = datetime(2025, 3, 1, tzinfo=UTC)


def make_sizes(rng: random.Random) -> dict[str, int]:
    """Return videos of 20 MB to 2 GB, from the most popular to the least."""
    numbers = sorted(range(OBJECTS), key=lambda _: rng.random())
    return {f"/v/{number:03}.mp4": 10**6 * round(20 * 100 ** rng.random()) for number in numbers}


def access_log(rng: random.Random, sizes: dict[str, int]) -> list[str]:
    """Return requests in the common log format, with the blemishes of a real log."""
    weights = [rank**-0.9 for rank in range(1, OBJECTS + 1)]
    lines = []
    for second, url in enumerate(rng.choices(list(sizes), weights, k=REQUESTS)):
        answers = [f"200 {sizes[url]}", f"206 {sizes[url] // 4}", "304 -"]
        (answer,) = rng.choices(answers, [94, 4, 2])
        request = f'"GET {url} HTTP/1.1" {answer}' if second % 400 != 399 else '"-" 408 -'
        time = START + timedelta(seconds=second)
        lines.append(f"192.0.2.{1 + second % 9} - - [{time:%d/%b/%Y:%H:%M:%S %z}] {request}")
    return lines


def counts(rng: random.Random, sizes: dict[str, int]) -> list[str]:
    """Return a table of demands, with each object's size and links."""
    rows = []
    for rank, (url, size) in enumerate(sizes.items(), 1):
        links = [link for link in LINKS if rng.random() < 0.5] or ["expensive"]
        rows.append(f"{url},{round(50_000 * rank**-0.9)},{size},{'|'.join(links)}")
    return ["object,demand,size,links", *sorted(rows)]


def main() -> None:
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    rng = random.Random(1)
    sizes = make_sizes(rng)
    for name, make in (("access.log", access_log), ("counts.csv", counts)):
        (folder / name).write_text("\n".join(make(rng, sizes)) + "\n", newline="\n")


if __name__ == "__main__":
    main()
