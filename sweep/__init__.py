"""What to run and what it means: the specification, the run, statistics and figures."""

import lazy_loader

from .. import storage as _storage  # noqa: F401 - it refuses an unfit system

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
