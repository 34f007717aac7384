"""The one error that users are meant to catch."""


class InputError(ValueError):
    """A file, array or option cannot be used. The message names the cause and the way out."""
