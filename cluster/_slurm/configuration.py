"""Read the user's dask-jobqueue configuration.

Many sites already describe their partitions and modules there, so the configuration supplies the
defaults.
"""

import os
from pathlib import Path
from typing import Any

import dask.config

#: The older name of each key. dask-jobqueue still reads it if the present key has no value.
OLDER_KEYS = {
    "account": "project",
    "job-directives-skip": "header-skip",
    "job-extra-directives": "job-extra",
    "job-script-prologue": "env-extra",
    "worker-extra-args": "extra",
}


def configured(key: str) -> Any:
    """Return the value of ``jobqueue.slurm.KEY``, or None if the value is missing or empty."""
    if value := dask.config.get(f"jobqueue.slurm.{key}", None):
        return value
    return configured(OLDER_KEYS[key]) if key in OLDER_KEYS else None


def configured_lines(key: str) -> list[str]:
    value = configured(key) or ()
    return value.splitlines() if isinstance(value, str) else [str(line) for line in value]


def configured_path(key: str) -> Path | None:
    text = configured(key)
    return Path(os.path.expandvars(text)).expanduser().absolute() if text else None
