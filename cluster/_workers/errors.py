"""The ways in which running work goes wrong."""


class SettingsError(ValueError):
    """The settings cannot be used. The message names the cause, and no work was started."""


class ClusterError(RuntimeError):
    """The cluster cannot do the work, or cannot go on with it."""


class TaskError(ClusterError):
    """One task keeps failing. The message names the task and the cause."""


def one_line(error: BaseException) -> str:
    """Return an exception's type and text on one line, fit for the end of a sentence."""
    return " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")
