"""Where work runs: this machine, a running Dask cluster, or SLURM. Knows nothing about caching."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
