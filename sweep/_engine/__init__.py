"""How it runs: plan the tasks, drive them, resume a cube, and export or inspect it."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
