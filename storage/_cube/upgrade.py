"""Carry the cells of a cube of format version 1 over into today's format."""

import numpy as np

from .layout import Layout


def upgraded(old: dict[str, np.ndarray], layout: Layout) -> dict[str, np.ndarray]:
    """Fill in the variables that format 1 lacked, for one chunk of cells."""
    values = dict(old)
    if "frontier_cost" in old:
        values["frontier_done"] = np.broadcast_to(old["done"], old["frontier_cost"].shape)
        # Version 1 proved nothing about a hit value's design.
        values["frontier_gap"] = np.where(values["frontier_done"], 1.0, np.nan)
    if "flip" not in layout.coordinates:
        return values
    for prefix in ("", "frontier_"):
        if (cutoffs := old.get(f"{prefix}cutoff_rank")) is not None:
            # Version 1 flipped no ranks. A finished cell gets 0, and any other the fill value -1.
            no_flip = np.minimum(cutoffs[..., :1], 0)
            values[f"{prefix}flipped_rank"] = no_flip.repeat(layout.length("flip"), axis=-1)
    return values
