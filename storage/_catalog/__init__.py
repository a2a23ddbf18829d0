"""The stored catalog: objects ranked by demand, written and read a shard at a time."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
