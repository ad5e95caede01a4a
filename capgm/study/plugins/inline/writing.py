"""From an object to the text of its file."""

from capgm.study.plugins.configuration import changed_configuration
from capgm.study.plugins.inline.program import CannotWrite, Program
from capgm.study.plugins.inline.values import express

# The text goes to a worker with every fit.
MAX_CHARACTERS = 30_000_000


def write_file(value: object, name: str) -> str:
    """Python source that binds `name` to the equal of `value`. Raises if that cannot be promised."""
    program = Program(express, shares_classes=True)
    program.bind(name, value)
    try:
        text = program.text()
    except RecursionError:
        raise CannotWrite(
            f"`{name}` uses an object that contains itself. Make that inside the function."
        ) from None
    if len(text) > MAX_CHARACTERS:
        raise CannotWrite(
            f"`{name}` uses {len(text) / 1e6:,.0f} MB of constants, and at most {MAX_CHARACTERS / 1e6:.0f} "
            "MB can be sent with a fit. Read them from a file that every node has."
        )
    if "sklearn" in text and (options := changed_configuration()):
        text = f"import sklearn as _sklearn\n_sklearn.set_config(**{options!r})\n{text}"
    return text
