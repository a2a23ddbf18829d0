"""What to run: the specification, checked once, and the experiment that it is with its catalog."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
