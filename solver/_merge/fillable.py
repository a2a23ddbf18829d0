"""How much of a budget in bytes any set of objects can fill.

Objects of 100 kB fill at most 200 kB of a budget of 250 kB. A bound that stores a part of an object
counts on the other 50 kB, and a search would have to try every object to show that no design gets
there. But each set's size is a multiple of the greatest common divisor of the sizes, so the budget
can be rounded down to such a multiple. The rounding rules out no design, and makes the bound tight.
"""

from collections.abc import Sequence

import numpy as np

from .._scan import Measured
from .branching import TOLERANCE

#: A smaller share of a budget is not worth a pass over all sizes.
_NEGLIGIBLE = TOLERANCE / 10


def fillable(source: Measured, budgets: Sequence[int]) -> tuple[int, ...]:
    """Round down each budget of which more than a negligible share must stay empty.

    Each further shard of sizes can only shrink the remainders. So the pass ends once all of them
    are negligible, which is usually after the first shard.
    """
    given = np.array(budgets, np.int64)
    divisor, remainders = 0, np.zeros_like(given)
    for sizes in source.sizes_by_shard():
        divisor = np.gcd.reduce(sizes[sizes <= source.size_limit], initial=divisor)
        if divisor:
            remainders = given % divisor
            remainders[remainders <= _NEGLIGIBLE * given] = 0
            if not remainders.any():
                break
    return tuple((given - remainders).tolist())
