from .pipeline import ingest

__all__ = ["ingest"]
