"""The errors that a user is meant to read."""


class InputError(ValueError):
    """The user's file, option or value is at fault. The message names the place, the cause and the mend.

    Commands print it without a traceback and exit with status 2.
    """


class RunError(RuntimeError):
    """A run could not go on. Commands print it without a traceback and exit with status 1."""
