"""The version that this process has loaded.

It is read once, at import: a long-lived worker goes on running the old code after an upgrade of
the files beneath it, and must go on reporting the old version.
"""

from importlib.metadata import version

VERSION = version("cachesweep")
