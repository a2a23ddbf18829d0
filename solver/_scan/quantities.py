"""What each measured object adds to each `Quantity` of a scan.

A catalog with sizes has seven quantities, which for a whole shard take longer to write to memory
than to add up. So the scan works them out a tile at a time, in the processor's cache, and only for
the objects that it was asked about.
"""

import numpy as np

from .._kernels import inlined, kernel
from .source import Quantity


@inlined
def fill_quantities(
    demand: np.ndarray, size: np.ndarray, size_limit: int, quantities: np.ndarray
) -> bool:
    """Fill `quantities[quantity, object]`, and tell whether all of the objects can be stored.

    `size` is empty if the objects have no sizes. The loops for the usual tile have no branches,
    and only a tile with an oversize object takes the last loop.
    """
    if len(size) == 0:
        for at in range(len(demand)):
            quantities[Quantity.COUNT.value, at] = 1.0
            quantities[Quantity.TRAFFIC.value, at] = demand[at]
        return True
    largest = 0
    for at in range(len(demand)):
        largest = max(largest, size[at])
        quantities[Quantity.SIZE.value, at] = size[at]
    for at in range(len(demand)):
        quantities[Quantity.COUNT.value, at] = 1.0
        quantities[Quantity.REQUESTS.value, at] = demand[at]
    for at in range(len(demand)):
        traffic = demand[at] * size[at]
        quantities[Quantity.TRAFFIC.value, at] = traffic
        quantities[Quantity.ALL_TRAFFIC.value, at] = traffic
    for at in range(len(demand)):
        quantities[Quantity.OVERSIZE_TRAFFIC.value, at] = 0.0
        quantities[Quantity.OVERSIZE_REQUESTS.value, at] = 0.0
    if largest <= size_limit:
        return True
    for at in range(len(demand)):
        if size[at] > size_limit:
            quantities[Quantity.OVERSIZE_TRAFFIC.value, at] = quantities[Quantity.TRAFFIC.value, at]
            quantities[Quantity.OVERSIZE_REQUESTS.value, at] = quantities[
                Quantity.REQUESTS.value, at
            ]
            for quantity in range(Quantity.OVERSIZE_TRAFFIC.value):
                quantities[quantity, at] = 0.0
    return False


@kernel
def quantities_of(demand: np.ndarray, size: np.ndarray, size_limit: int, count: int) -> np.ndarray:
    """Return the objects' first `count` quantities, with the shape (`Quantity`, object)."""
    quantities = np.empty((count, len(demand)))
    fill_quantities(demand, size, size_limit, quantities)
    return quantities
