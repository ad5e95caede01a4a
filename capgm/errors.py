"""The exception and the warnings that capgm addresses to its users."""


class CapgmError(ValueError):
    """A problem that the user can put right. The command line prints it without a traceback."""


class CapgmWarning(UserWarning):
    """Something that the user should know about their data or fit."""
