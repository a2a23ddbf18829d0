"""All that touches disk: the cube, stored catalogs, and users' tables and logs."""

import sys
from pathlib import Path

import lazy_loader

if sys.platform == "win32":  # It has no POSIX locks or signals. The command needs no traceback.
    raise (SystemExit if Path(sys.argv[0]).stem == "cachesweep" else ImportError)(
        "cachesweep does not run on Windows itself. Install it in WSL, the Windows Subsystem for "
        "Linux: https://learn.microsoft.com/windows/wsl/install"
    )

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
