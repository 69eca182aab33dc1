"""What can go wrong in training and scoring."""


class ModelError(Exception):
    """A model cannot be made, read or applied. The message is written for the user and needs no traceback."""


class MismatchError(ModelError):
    """An event is not of the shape that the model was trained on. The message names each difference."""
