"""What a link would carry if it had all of a log's traffic.

Routing needs one price per GB for each link, but a link's usage depends on the routing. So a tariff
is priced at this usage, which depends on nothing but the log.
"""

import numpy as np

from .._billing import PASSED, Ledger, Meter, Usage, intervals_between
from .._requests import Requests, Trace
from .._scan import Measured


def whole_usage(profile: Measured, trace: Trace) -> Usage:
    """Return the usage of all requests, the warm-up's too, scaled to a month."""
    requests, size = Requests(trace, 0, profile.objects), profile.sizes()
    one_link = np.zeros((profile.objects, 1), np.uint8)
    ledger, meter = Ledger(requests, size), Meter(one_link, 1, size, requests.counted_period)
    for segment in requests.segments(0, requests.count, weights=True, times=True):
        outcomes = np.full(len(segment.ranks), PASSED, np.uint8)
        ledger.book(segment, outcomes)
        meter.book(segment, outcomes)
    amounts = ledger.missed_bytes, meter.fetches.item(), meter.billed_rates().item()
    return Usage.scaled(*amounts, intervals_between(*requests.counted_period))
