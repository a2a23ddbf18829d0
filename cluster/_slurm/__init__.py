"""Workers as SLURM jobs: their script, the queue, and clearing up after them."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
