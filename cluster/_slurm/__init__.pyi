from .backend import slurm_cluster
from .script import job_script

__all__ = ["job_script", "slurm_cluster"]
