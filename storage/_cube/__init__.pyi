from .checkpoints import Checkpoint, Checkpoints, Scope
from .layout import Layout, Region
from .lock import holder
from .reader import Cube, as_dataset, cube_path, finished, open_cube, read_cube, variables_of
from .variables import AXES, MARKS, OBJECTIVES, Mark, mark_of
from .workspace import Workspace, check_destination, claim, current
from .writer import CubeMoved, CubeWriter

__all__ = [
    "AXES",
    "MARKS",
    "OBJECTIVES",
    "Checkpoint",
    "Checkpoints",
    "Cube",
    "CubeMoved",
    "CubeWriter",
    "Layout",
    "Mark",
    "Region",
    "Scope",
    "Workspace",
    "as_dataset",
    "check_destination",
    "claim",
    "cube_path",
    "current",
    "finished",
    "holder",
    "mark_of",
    "open_cube",
    "read_cube",
    "variables_of",
]
