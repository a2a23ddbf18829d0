from ._connect import attach, connect
from ._errors import ClusterError, SettingsError, TaskError
from ._job_script import job_script
from ._pool import Pool
from ._settings import Settings

__all__ = [
    "ClusterError",
    "Pool",
    "Settings",
    "SettingsError",
    "TaskError",
    "attach",
    "connect",
    "job_script",
]
