from ._cube import open_cube
from ._files import InputError, StorageError
from ._ingest import ingest

__all__ = ["InputError", "StorageError", "ingest", "open_cube"]
