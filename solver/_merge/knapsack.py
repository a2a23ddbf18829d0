"""What objects with sizes add to the merge: making use of a budget that an object overflows.

Both steps keep a design a prefix of each link's objects, and leave its bound as it was.
"""

from dataclasses import replace

import numpy as np

from .._scan import Column, Intervals, Summary
from .cuts import CLOSED, Cuts, Designs, Scenario, find_cuts

#: Less of a budget than this is not worth another merge.
_NEGLIGIBLE_ROOM = 0.001
#: What another design must gain, so that rounding never decides.
_CLEAR_GAIN = 1e-12


def fill_up(
    scenario: Scenario, blocks: Intervals, summary: Summary, designs: Designs, cuts: Cuts
) -> None:
    """Close a link's cache at its first object that does not fit, and go on with the others."""
    routes = designs.routes.copy()
    while True:
        used = cuts.stored[..., Column.SIZE]
        has_room = designs.budgets - used.sum(axis=-1) > _NEGLIGIBLE_ROOM * designs.budgets
        (stuck,) = np.nonzero(has_room & (cuts.misfit_link >= 0))
        if not len(stuck):
            return
        routes[stuck, cuts.misfit_link[stuck]] = CLOSED
        is_closed = routes == CLOSED
        rest = replace(designs, routes=routes, budgets=designs.budgets - (used * is_closed).sum(-1))
        more = find_cuts(scenario, blocks, summary, rest[stuck])

        cuts.misfit_link[stuck] = more.misfit_link
        moved, link = np.nonzero(more.rank > cuts.rank[stuck])
        old, new = (stuck[moved], link), (moved, link)
        cuts.fractional[old] -= (more.stored[new] - cuts.stored[old])[:, Column.TRAFFIC]
        cuts.rank[old], cuts.stored[old] = more.rank[new], more.stored[new]
        cuts.behind[old] = more.behind[new]


def best_designs(cuts: Cuts, design_of: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Let each goal take either objective's design instead, if that serves it better than its own.

    `design_of` is by goal, gamma and budget, and `values` by goal, gamma and link.
    """
    chosen, traffic = design_of, cuts.behind[..., Column.TRAFFIC]
    for other in design_of[:2]:
        own_loss, loss = ((traffic[d] * values[:, :, None]).sum(axis=-1) for d in (chosen, other))
        chosen = np.where(loss < own_loss * (1 - _CLEAR_GAIN), other, chosen)
    return chosen
