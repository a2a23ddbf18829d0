"""The two ways in which reading and writing go wrong."""


class InputError(ValueError):
    """The user's input cannot be used. The message names the cause, and nothing was written."""


class StorageError(RuntimeError):
    """Stored data is damaged, or the disk refused a write."""
