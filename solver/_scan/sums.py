"""The scan kernels: a count and demand sums for each seed, interval of ranks and route.

A *word* is 64 objects, whose links are one bit each. A *tile* is `WIDTH` words. Both kernels work a
tile at a time, so that its bitmaps and demand stay in the processor's first-level cache while every
seed and route uses them. The order in which a sum is added up depends on its interval alone, and
never on the other seeds, routes or exponents of the call.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from .._kernels import (
    WIDTH,
    add_where,
    aligned,
    any_set,
    as_reals,
    filled,
    inlined,
    kernel,
    load,
    popcount,
    store,
)
from .._kernels import total as add_up
from .._scenarios import ALL, DIGITS, WORD, Routes, draw_tile, route_tile
from .moments import moment, moments_of
from .quantities import fill_quantities
from .series import degree_of_fit, fill_fits, fill_powers
from .source import Quantity

TILE = WIDTH * WORD
#: The number of tiles in a subtotal. Adding subtotals to an interval's sums, and not single tiles,
#: keeps rounding errors small.
_TILES_PER_SUBTOTAL = 512


class Scratch(NamedTuple):
    """A kernel's working memory. Each row of each array is the `WIDTH` words of one tile."""

    #: The objects that each link reaches, and then the generator's spare rows.
    tile: np.ndarray
    #: Row 0 marks the objects to leave out. Row 1 + r adds the objects that the link of route r,
    #: or a link preferred to it, reaches.
    reached: np.ndarray
    #: One row: the objects on the route that is being added up.
    carried: np.ndarray
    #: The packed moments of each row of `reached`.
    moments: np.ndarray

    @classmethod
    def allocate(cls, links: int, routes: Routes) -> Self:
        rows = (links + DIGITS, len(routes) + 1, 1, len(routes) + 1)
        return cls(*(aligned((count, WIDTH), np.uint64) for count in rows))


@inlined
def _leave_out_beyond(objects: int, reached: np.ndarray) -> int:
    """Mark all but a tile's first `objects` objects as left out. Return how many words remain."""
    if objects >= TILE:
        store(reached, (0, 0), filled(0))
        return WIDTH
    store(reached, (0, 0), filled(ALL))
    for word in range(objects // WORD):
        reached[0, word] = 0
    reached[0, objects // WORD] = ALL << np.uint64(objects % WORD)
    return (objects + WORD - 1) // WORD


@inlined
def _is_drawn(drawn: tuple[int, int], seed: int, first: int, words: int) -> bool:
    """Tell whether the tile that was drawn last holds `words` words from rank `first`, for a seed.

    `drawn` is the tile's seed and first word. A merge rescans many short intervals under one seed,
    and neighbouring intervals then share a tile.
    """
    return seed == drawn[0] and 0 <= first // WORD - drawn[1] <= WIDTH - words


@inlined
def _masked_sum(carried: np.ndarray, words: int, values: np.ndarray, row: int) -> float:
    """Add up the values of the carried objects. The bitmap itself is the vector mask."""
    low = high = filled(0.0)
    for word in range(words):
        bits, first = carried[0, word], word * WORD
        low = add_where(low, bits, load(values, (row, first)))
        high = add_where(high, bits >> np.uint64(WIDTH), load(values, (row, first + WIDTH)))
    return add_up(low + high)


@inlined
def _fitted_sum(moments: Any, degree: int, fits: np.ndarray, row: int) -> float:
    """Add up the demand of a tile's objects from their moments, and the fits of `fill_fits`."""
    sums = as_reals(moment(moments, 0)) * load(fits, (row, 0))
    sums += as_reals(moment(moments, 1)) * load(fits, (row, WIDTH))
    if degree == 2:
        sums += as_reals(moment(moments, 2)) * load(fits, (row, 2 * WIDTH))
    return add_up(sums)


@kernel
def scan_zipf(
    starts: np.ndarray,
    stops: np.ndarray,
    seeds: np.ndarray,
    wanted: np.ndarray,
    probabilities: np.ndarray,
    chain: np.ndarray,
    alphas: np.ndarray,
    scratch: Scratch,
    demand: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Fill `sums[exponent, seed, interval, route]` with the count and the sum of the demand.

    Beyond the head of the catalog, demand is a parabola or a line across a word. There a word's
    sum follows from the moments of its bits, which all exponents share.

    `seeds` has the shape (interval, seed), `wanted` has the shape (interval, route), and `chain` is
    `Routes.chain`. `demand` is working memory with the shape (exponent, `TILE`).
    """
    tile, reached, carried, moments = scratch
    degrees = np.empty(len(alphas), np.int64)
    terms, drawn = np.empty(WORD), (0, -WIDTH)
    subtotal = np.zeros((seeds.shape[1], len(chain), 1 + len(alphas)))
    for interval in range(len(starts)):
        start, stop = starts[interval], stops[interval]
        for first in range(start, stop, TILE):
            words = _leave_out_beyond(stop - first, reached)
            highest = 0
            for row in range(len(alphas)):
                degrees[row] = degree = degree_of_fit(alphas[row], first)
                highest = max(highest, degree)
                if degree:
                    fill_fits(alphas[row], first, degree, terms, demand, row)
                else:
                    fill_powers(alphas[row], first + 1.0, 1.0, words * WORD, terms, demand, row)
            moments_of(reached, 0, words, highest, moments)

            for seed in range(seeds.shape[1]):
                if not _is_drawn(drawn, seeds[interval, seed], first, words):
                    drawn = seeds[interval, seed], first // WORD
                    draw_tile(drawn[0], probabilities, drawn[1], tile)
                for route in range(len(chain)):
                    bits = route_tile(route, chain, tile, first // WORD - drawn[1], reached)
                    store(carried, (0, 0), bits)
                    # A route's moments are a difference of whole numbers, and so are exact.
                    up_to_here = moments_of(reached, route + 1, words, highest, moments)
                    if not wanted[interval, route]:
                        continue
                    on_route = up_to_here - load(moments, (chain[route, 1], 0))
                    count = add_up(moment(on_route, 0))
                    if count == 0:
                        continue
                    subtotal[seed, route, 0] += np.int64(count)
                    for row in range(len(alphas)):
                        if degrees[row]:
                            part = _fitted_sum(on_route, degrees[row], demand, row)
                        else:
                            part = _masked_sum(carried, words, demand, row)
                        subtotal[seed, route, 1 + row] += part

            if first + TILE >= stop or ((first - start) // TILE + 1) % _TILES_PER_SUBTOTAL == 0:
                _flush(subtotal, sums, interval)


@inlined
def _flush(subtotal: np.ndarray, sums: np.ndarray, interval: int) -> None:
    """Add the subtotals to an interval's sums, and reset them to 0.

    `subtotal[seed, route]` holds a count, and then the demand under each exponent.
    """
    for seed in range(subtotal.shape[0]):
        for route in range(subtotal.shape[1]):
            for row in range(len(sums)):
                sums[row, seed, interval, route, 0] += subtotal[seed, route, 0]
                sums[row, seed, interval, route, 1] += subtotal[seed, route, 1 + row]
                subtotal[seed, route, 1 + row] = 0
            subtotal[seed, route, 0] = 0


class Span(NamedTuple):
    """Measured objects of consecutive ranks."""

    #: The rank of the first object, from 0. It is a multiple of 64.
    first_rank: int
    demand: np.ndarray
    #: The objects' bytes, or an empty array if the objects have no sizes.
    size: np.ndarray
    #: The bytes of the largest object that may be stored.
    size_limit: int
    #: The links as bitmaps of shape (link, word), padded by a tile. Drawn links have no rows.
    given_links: np.ndarray


@kernel
def scan_measured(
    starts: np.ndarray,
    stops: np.ndarray,
    seeds: np.ndarray,
    wanted: np.ndarray,
    probabilities: np.ndarray,
    chain: np.ndarray,
    span: Span,
    scratch: Scratch,
    quantities: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Fill `sums[interval, seed, route, quantity]`. `quantities` is scratch for one tile.

    A merge asks for the same interval many times, each time under another seed. Equal intervals
    that follow each other are scanned together, so that they share each tile's quantities.
    """
    tile, reached, carried, _ = scratch
    first_rank, demand, size, size_limit, given_links = span
    drawn, group_stop = (0, -WIDTH), 0
    while group_stop < len(starts):
        group_start, start, stop = group_stop, starts[group_stop], stops[group_stop]
        while group_stop < len(starts) and (starts[group_stop], stops[group_stop]) == (start, stop):
            group_stop += 1
        for first in range(start, stop, TILE):
            words = _leave_out_beyond(stop - first, reached)
            at, end = first - first_rank, min(first + TILE, stop) - first_rank
            all_fit = fill_quantities(demand[at:end], size[at:end], size_limit, quantities)
            for link in range(len(given_links)):
                store(tile, (link, 0), load(given_links, (link, at // WORD)))
            for interval in range(group_start, group_stop):
                for seed in range(seeds.shape[1]):
                    if len(given_links) == 0 and not _is_drawn(
                        drawn, seeds[interval, seed], first, words
                    ):
                        drawn = seeds[interval, seed], first // WORD
                        draw_tile(drawn[0], probabilities, drawn[1], tile)
                    skipped = 0 if len(given_links) else first // WORD - drawn[1]
                    for route in range(len(chain)):
                        bits = route_tile(route, chain, tile, skipped, reached)
                        if wanted[interval, route] and any_set(bits):
                            store(carried, (0, 0), bits)
                            _add_tile(
                                carried, words, quantities, all_fit, sums[interval, seed, route]
                            )


@inlined
def _add_tile(
    carried: np.ndarray, words: int, quantities: np.ndarray, all_fit: bool, sums: np.ndarray
) -> None:
    """Add a tile's carried objects to `sums[quantity]`.

    In nearly every tile all objects can be stored. Then their count is that of the set bits,
    nothing is oversize, and all traffic is the storable traffic.
    """
    if not all_fit:
        for quantity in range(len(sums)):
            sums[quantity] += _masked_sum(carried, words, quantities, quantity)
        return
    sums[Quantity.COUNT.value] += add_up(popcount(load(carried, (0, 0))))
    traffic = _masked_sum(carried, words, quantities, Quantity.TRAFFIC.value)
    sums[Quantity.TRAFFIC.value] += traffic
    if len(sums) > Quantity.SIZE.value:
        sums[Quantity.SIZE.value] += _masked_sum(carried, words, quantities, Quantity.SIZE.value)
        sums[Quantity.REQUESTS.value] += _masked_sum(
            carried, words, quantities, Quantity.REQUESTS.value
        )
        sums[Quantity.ALL_TRAFFIC.value] += traffic
