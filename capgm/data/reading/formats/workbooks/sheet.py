"""What the reader of each kind of workbook gives."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from capgm.data.reading.raw import NumberedRow


class Sheet(NamedTuple):
    name: str
    is_visible: bool
    rows: Iterator[NumberedRow]


class Percent(float):
    """A fraction that its cell shows as a percentage."""


def shows_percentage(number_format: str) -> bool:
    """A per cent sign that is quoted or escaped is mere text, and multiplies nothing."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^]]*\]', "", number_format)
