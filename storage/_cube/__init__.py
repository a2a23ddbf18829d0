"""The cube on disk: its layout, reading, writing, checkpoints and the one writer's lock."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
