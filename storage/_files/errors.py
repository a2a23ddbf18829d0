"""The two ways in which reading and writing go wrong."""

from .wording import as_called


class InputError(ValueError):
    """The user's input cannot be used. The message names the cause, and nothing was written."""

    def __str__(self) -> str:
        return as_called(super().__str__())


class StorageError(RuntimeError):
    """Stored data is damaged, or the disk refused a write."""

    def __str__(self) -> str:
        return as_called(super().__str__())
