from ._connect import attach, connect
from ._slurm import job_script
from ._workers import VERSION, ClusterError, Pool, Settings, SettingsError, Stopwatch, TaskError

__all__ = [
    "VERSION",
    "ClusterError",
    "Pool",
    "Settings",
    "SettingsError",
    "Stopwatch",
    "TaskError",
    "attach",
    "connect",
    "job_script",
]
