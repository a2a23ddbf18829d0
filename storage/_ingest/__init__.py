"""From tables to a catalog: what the columns mean, checks, sums and ranks."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
