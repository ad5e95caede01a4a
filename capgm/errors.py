"""The exception and the warnings that capgm addresses to its users."""


class CapgmError(ValueError):
    """A problem that the user can put right. The command line prints it without a traceback.

    Examples
    --------
    >>> import capgm
    >>> try:
    ...     capgm.CAPGM(n_chains=0).check_settings()
    ... except capgm.CapgmError as error:
    ...     print("n_chains" in str(error))
    True
    """


class CapgmWarning(UserWarning):
    """Something that the user should know about their data or fit.

    Examples
    --------
    To treat every notice as an error:

    >>> import warnings, capgm
    >>> with warnings.catch_warnings(action="error", category=capgm.CapgmWarning):
    ...     data = capgm.load_randhie()
    """
