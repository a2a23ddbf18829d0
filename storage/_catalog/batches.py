"""Cut batches of rows into equal ones, so that nothing depends on how they arrived."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np

Name = TypeVar("Name")


def rebatched(
    batches: Iterable[dict[Name, np.ndarray]], length: int
) -> Iterator[dict[Name, np.ndarray]]:
    """Yield the same rows, `length` at a time and then the rest."""
    held: list[dict[Name, np.ndarray]] = []
    rows = 0
    for batch in batches:
        held.append(batch)
        rows += len(next(iter(batch.values())))
        if rows >= length:
            joined, whole = _joined(held), rows - rows % length
            for start in range(0, whole, length):
                yield {name: values[start : start + length] for name, values in joined.items()}
            held, rows = [{name: values[whole:] for name, values in joined.items()}], rows - whole
    if rows:
        yield _joined(held)


def _joined(batches: list[dict[Name, np.ndarray]]) -> dict[Name, np.ndarray]:
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
