"""What the rest of storage stands on: its errors, zarr groups, DuckDB and exported files."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
