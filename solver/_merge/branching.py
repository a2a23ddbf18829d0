"""The knapsack kernel: dynamic programming over the few objects that keep the bound from being met.

*Pieces* of the catalog stand in the order of their worth per byte. A *state* is a decision, stored
or not, on each object taken out of that order so far. To fill a state's room with the other pieces
up to the first *misfit* gives a design. To add the part of the misfit that fits gives a bound on
all of the state's designs. Each step takes out the misfit of the state with the lowest bound, which
doubles the states, and drops those that are dominated or cannot beat the best design.

So it comes upon the large objects and those near the cut, and then upon small ones that fill the
rest, and it never looks at the others. A loss is a pair: the goal's own, and one that breaks ties.
"""

from typing import NamedTuple

import numpy as np

from .._kernels import inlined, kernel

#: A design is good enough if it is proven this close to the optimum, both in what it loses and in
#: what it saves, and leaves no more than this share of the budget empty.
TOLERANCE, NEGLIGIBLE_ROOM = 1e-4, 1e-3
#: Losses this close are one number but for rounding.
ROUNDING = 2.0**-46

#: A piece's columns: its size, the pair that is lost at least without it, and the pair that is
#: lost in fact. They differ for the pieces of a run of objects, which is only stored whole.
SIZE, LEAST, LOST, COLUMNS = 0, 1, 3, 5
#: A state's columns are `SIZE` and `LEAST` of its decisions, and then its entry in the history.
_ENTRY = 3
_MOST_STATES = 2**17

Loss = tuple[float, float]


class Outcome(NamedTuple):
    """What a search found."""

    #: The best design's loss, and whether it stores each piece.
    loss: Loss
    stored: np.ndarray
    #: No design loses less.
    bound: float
    #: The misfits of the states that are still open and their bounds, if coarse runs stopped it.
    misfits: np.ndarray
    bounds: np.ndarray
    steps: int
    work: int


@inlined
def _differ(one: float, other: float) -> bool:
    return abs(one - other) > ROUNDING * min(one, other)


@inlined
def _is_less(one: Loss, other: Loss) -> bool:
    if _differ(one[0], other[0]):
        return one[0] < other[0]
    return _differ(one[1], other[1]) and one[1] < other[1]


@inlined
def _add_up(tree: np.ndarray, node: int) -> None:
    """Sum a node's children anew. To subtract what has left would cancel."""
    for column in range(COLUMNS):
        tree[node, column] = tree[2 * node, column] + tree[2 * node + 1, column]


@inlined
def _fill(tree: np.ndarray, room: float, loss: Loss) -> tuple[int, float, Loss, Loss]:
    """Return a state's misfit, the room that is left, its bound and its design's loss."""
    leaves = len(tree) // 2
    if tree[1, SIZE] <= room:
        return leaves, 0.0, loss, loss
    node, least, lost = 1, loss, loss
    while node < leaves:
        node *= 2
        if tree[node, SIZE] <= room:
            room -= tree[node, SIZE]
            node += 1
        else:
            least = least[0] + tree[node + 1, LEAST], least[1] + tree[node + 1, LEAST + 1]
            lost = lost[0] + tree[node + 1, LOST], lost[1] + tree[node + 1, LOST + 1]
    share = (tree[node, SIZE] - room) / tree[node, SIZE]
    least = least[0] + share * tree[node, LEAST], least[1] + share * tree[node, LEAST + 1]
    return node - leaves, room, least, (lost[0] + tree[node, LOST], lost[1] + tree[node, LOST + 1])


@inlined
def _double(
    states: np.ndarray, count: int, piece: np.ndarray, budget: float, doubled: np.ndarray
) -> int:
    """Merge the states without and with a piece, by size, and return how many there are.

    Only one that loses less than all smaller ones is kept. One with the piece is marked by the
    complement of its entry.
    """
    without = with_it = kept = 0
    last = (np.inf, np.inf)
    while without < count or (with_it < count and states[with_it, SIZE] + piece[SIZE] <= budget):
        size = states[with_it, SIZE] + piece[SIZE]
        if without < count and states[without, SIZE] <= size:
            size, entry = states[without, SIZE], states[without, _ENTRY]
            own, other = states[without, LEAST], states[without, LEAST + 1]
            loss = own + piece[LEAST], other + piece[LEAST + 1]
            without += 1
        else:
            loss = states[with_it, LEAST], states[with_it, LEAST + 1]
            entry = -1 - states[with_it, _ENTRY]
            with_it += 1
        if _is_less(loss, last):
            if kept and doubled[kept - 1, SIZE] == size:
                kept -= 1
            doubled[kept, SIZE], doubled[kept, _ENTRY] = size, entry
            doubled[kept, LEAST], doubled[kept, LEAST + 1] = last = loss
            kept += 1
    return kept


@inlined
def _is_close(best: Loss, bound: Loss, total: Loss) -> bool:
    which = 0 if _differ(best[0], bound[0]) else 1
    return best[which] - bound[which] <= TOLERANCE * min(best[which], total[which] - best[which])


@kernel
def search(
    tree: np.ndarray, coarse: np.ndarray, budget: float, least_work: int, most_work: int
) -> Outcome:
    """Find the best set of pieces. The second half of `tree` holds them, by piece and column.

    The search ends with a proof; with a design that is good enough, after `least_work` states;
    after `most_work` states; or where the next misfit is `coarse`: in or among runs of objects.
    """
    leaves = len(tree) // 2
    for node in range(leaves - 1, 0, -1):
        _add_up(tree, node)
    total = tree[1, LOST], tree[1, LOST + 1]
    states, doubled = np.empty((_MOST_STATES, 4)), np.empty((_MOST_STATES, 4))
    misfits, bounds = np.empty(_MOST_STATES, np.int64), np.empty(_MOST_STATES)
    # An entry names a stored piece and the entry before it. Entry 0 is the empty one.
    history, entries = np.empty((most_work + _MOST_STATES, 2), np.int32), 1
    taken_at = np.empty(len(coarse), np.int64)
    for piece in range(len(coarse)):
        taken_at[piece] = 0
    for column in range(4):
        doubled[0, column] = 0

    best, best_entry, best_misfit, best_step, best_room = (np.inf, np.inf), 0, 0, 0, 0.0
    candidates, piece, step, work = 1, 0, 0, 0
    while True:
        count, lowest, next_piece = 0, (np.inf, np.inf), 0
        for state in range(candidates):
            entry = int(doubled[state, _ENTRY])
            if entry < 0:
                history[entries, 0], history[entries, 1] = piece, -1 - entry
                entry, entries = entries, entries + 1
            size, loss = doubled[state, SIZE], (doubled[state, LEAST], doubled[state, LEAST + 1])
            misfit, room, bound, lost = _fill(tree, budget - size, loss)
            if _is_less(lost, best):
                best, best_entry, best_misfit, best_step = lost, entry, misfit, step
                best_room = room
            if _is_less(bound, best):
                states[count, SIZE], states[count, _ENTRY] = size, entry
                states[count, LEAST], states[count, LEAST + 1] = loss
                misfits[count], bounds[count] = misfit, bound[0]
                count += 1
                if _is_less(bound, lowest):
                    lowest, next_piece = bound, misfit
        work += candidates

        is_good = best_room <= NEGLIGIBLE_ROOM * budget and _is_close(best, lowest, total)
        is_spent = work >= most_work or 2 * count > _MOST_STATES
        if not _is_less(lowest, best) or (is_good and work >= least_work) or is_spent:
            count = 0
        if count == 0 or coarse[next_piece]:
            break
        piece, step = next_piece, step + 1
        taken_at[piece], node = step, leaves + piece
        candidates = _double(states, count, tree[node], budget, doubled)
        for column in range(COLUMNS):
            tree[node, column] = 0
        while node > 1:
            node //= 2
            _add_up(tree, node)

    stored = np.empty(len(coarse), np.bool_)
    for piece in range(len(coarse)):
        stored[piece] = piece < best_misfit and not 0 < taken_at[piece] <= best_step
    while best_entry:
        stored[history[best_entry, 0]], best_entry = True, history[best_entry, 1]
    return Outcome(
        best, stored, min(lowest[0], best[0]), misfits[:count], bounds[:count], step, work
    )
