from .checkpoints import Checkpoint, Checkpoints, Scope
from .layout import AXES, OBJECTIVES, Layout, Region
from .lock import holder
from .reader import cube_path, open_cube, read_cube
from .workspace import Workspace, check_destination, claim, current
from .writer import CubeWriter

__all__ = [
    "AXES",
    "OBJECTIVES",
    "Checkpoint",
    "Checkpoints",
    "CubeWriter",
    "Layout",
    "Region",
    "Scope",
    "Workspace",
    "check_destination",
    "claim",
    "cube_path",
    "current",
    "holder",
    "open_cube",
    "read_cube",
]
