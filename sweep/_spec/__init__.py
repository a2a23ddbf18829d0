"""What to run: the specification, checked once, from flags, a sweep file or Python."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
