"""A run's claim on a cube's path, and the scratch folder beside it.

A kill must never leave half a cube. So a new or extended cube is built in the scratch folder, and
then swapped with the old one in one step. The next run clears up whatever a kill has left there.
"""

import errno
import shutil
from collections.abc import Generator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from .._files import InputError, Location, holds, swap_folders, writing
from .lock import locked


@dataclass(frozen=True)
class Workspace:
    """The path of a cube, which may not exist yet."""

    cube: Path

    @property
    def scratch(self) -> Path:
        return self.cube.with_name(f".{self.cube.name}.work")

    @property
    def displaced(self) -> Path:
        """Where the old cube is for an instant, on file systems that cannot swap two folders."""
        return self.scratch / "old"

    @contextmanager
    def replacing(self) -> Generator[Path]:
        """Yield a path to build a cube at. It then takes the place of the old one, whole."""
        new = self.scratch / "new"
        with writing(self.cube):
            yield new
            if not holds(self.cube, "cube"):
                new.rename(self.cube)  # This fails rather than replace a folder with any content.
            elif not swap_folders(new, self.cube):
                self.cube.rename(self.displaced)
                new.rename(self.cube)
                self.displaced.rename(new)
        shutil.rmtree(new, ignore_errors=True)

    def tidy(self) -> None:
        """Undo an interrupted replacement, and remove the scratch folder."""
        if current(self.cube) == self.displaced:
            self.displaced.rename(self.cube)
        shutil.rmtree(self.scratch, ignore_errors=True)


def check_destination(path: Path) -> None:
    """Refuse a path that holds anything but a cube or an empty folder."""
    if not path.exists() or holds(path, "cube"):
        return
    if not path.is_dir() or any(path.iterdir()) or path.samefile("."):
        raise InputError(
            f"{path} exists and is not a cachesweep cube, so it is left alone: choose another --out"
        )


@contextmanager
def claim(path: Path) -> Generator[Workspace]:
    """Lock a cube's path, and provide an empty scratch folder while the lock is held.

    Whatever a killed run has left is cleared up first. Missing parent folders are made, and are
    removed again if no cube was written.
    """
    workspace = Workspace(path.resolve())
    with ExitStack() as stack:
        with writing(path):
            try:
                check_destination(path)
                for folder in reversed(workspace.cube.parents):
                    if not folder.exists():
                        folder.mkdir(exist_ok=True)
                        stack.callback(_remove_if_empty, folder)
                stack.enter_context(locked(workspace.cube))
            except OSError as error:
                if error.errno in (errno.ENOSPC, errno.EDQUOT):
                    raise
                raise InputError(f"cannot write {path}: {error.strerror}") from error
            workspace.tidy()
            stack.callback(workspace.tidy)
            workspace.scratch.mkdir(exist_ok=True)
        yield workspace


def current(path: Location) -> Location:
    """Return `path`, or the place of its old cube in the middle of a replacement."""
    if not isinstance(path, Path):
        return path
    if not path.exists() and (displaced := Workspace(path.resolve()).displaced).exists():
        return displaced
    return path


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
