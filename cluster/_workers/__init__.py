"""What every kind of cluster shares: settings, a scheduler, and a pool of checked workers."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
