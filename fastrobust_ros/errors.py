"""Errors that are the user's to mend. Each message names the cause and the cure."""


class UserError(Exception):
    """Shown as one line, without a traceback."""


class ParamError(UserError, ValueError):
    """A parameter has an unknown name or a value that cannot be used."""
