from .attempt import Resources
from .pipeline import ingest
from .report import IngestReport
from .tasks import Call, Runner

__all__ = ["Call", "IngestReport", "Resources", "Runner", "ingest"]
