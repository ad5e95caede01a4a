"""Column names: how they are tidied, matched and listed in messages."""

import difflib
import re
import unicodedata
import warnings
from collections.abc import Iterable

from capgm.errors import CapgmError, CapgmWarning

_INVISIBLE = dict.fromkeys(map(ord, "\x00\ufeff\u200b"))


def tidy(text: object) -> str:
    """Text without stray spaces or invisible characters, and with composed accents."""
    return " ".join(unicodedata.normalize("NFC", str(text)).translate(_INVISIBLE).split())


def matching(name: str, columns: Iterable[str]) -> list[str]:
    """The columns of exactly this name or, failing that, those that differ in case and spacing alone.

    Programs put _ or . for a space, so those count as spacing if nothing else fits.
    """
    columns = list(columns)
    if name in columns:
        return [name]
    for simplified in (_folded, _spaced):
        wanted = simplified(name)
        if found := [column for column in columns if simplified(column) == wanted]:
            return found
    return []


def _folded(name: str) -> str:
    return tidy(name).casefold()


def _spaced(name: str) -> str:
    return re.sub(r"(?<=[^\W_])[_. ](?=[^\W_])", " ", _folded(name))


def words_of(name: str) -> str:
    """PatientID, patient_id and 'Patient ID' are all 'patient id'."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.replace("#", " no"))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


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
