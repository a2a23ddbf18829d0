"""The scan: a catalog's counts and demand, added up by block of ranks and by route."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
