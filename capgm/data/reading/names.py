"""Column names: how they are tidied, matched and listed in messages."""

import difflib
import unicodedata
import warnings
from collections.abc import Iterable

from capgm.errors import CapgmError, CapgmWarning

_INVISIBLE = dict.fromkeys(map(ord, "\x00\ufeff\u200b"))


def tidy(text: object) -> str:
    """Text without stray spaces or invisible characters, and with composed accents."""
    return " ".join(unicodedata.normalize("NFC", str(text)).translate(_INVISIBLE).split())


def matching(name: str, columns: Iterable[str]) -> list[str]:
    """The columns of exactly this name or, failing that, those that differ in case and spacing alone."""
    columns = list(columns)
    if name in columns:
        return [name]
    wanted = tidy(name).casefold()
    return [column for column in columns if tidy(column).casefold() == wanted]


def find_column(name: str, columns: Iterable[str]) -> str:
    """The table's own spelling of a column's name."""
    columns = list(columns)
    found = matching(name, columns)
    if len(found) == 1:
        return found[0]
    if found:
        raise CapgmError(f"The name {name!r} fits the columns {listed(found)}. Spell it as one of them.")
    folded = {str(column).casefold(): column for column in columns}
    nearest = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    raise CapgmError(f"There is no column {name!r}.{hint} The columns are {listed(columns, 20)}.")


def quoted(value: object) -> str:
    """A cell or a name for a message: short, and with control characters spelled out."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(values: Iterable[object], most: int = 6) -> str:
    values = list(values)
    shown = ", ".join(quoted(value) if isinstance(value, str) else str(value) for value in values[:most])
    return shown + (f" and {len(values) - most:,} more" if len(values) > most else "")


def rows_named(numbers: Iterable[object]) -> str:
    numbers = list(numbers)
    return f"{'row' if len(numbers) == 1 else 'rows'} {listed(numbers, 4)}"


def notice(message: str) -> None:
    warnings.warn(message, CapgmWarning, stacklevel=3)
