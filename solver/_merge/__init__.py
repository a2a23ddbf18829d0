"""The merge: from a scan's sums to optimal designs, their figures and their placements."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
