"""The station's own errors. Messages are written for the user and need no traceback."""


class InputError(Exception):
    """Something that the user gave is wrong: a path, an option, a station file. Nothing was changed."""


class StorageError(Exception):
    """The disk would not take something, or give it back whole."""


class CorruptIndexError(StorageError):
    """A store's index is missing or damaged. It can be rebuilt."""
