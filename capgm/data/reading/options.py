"""The options that settle what a file leaves open. `capgm fit`, study files and `read_table` share them."""

import codecs
from dataclasses import dataclass, field

from capgm.errors import CapgmError

SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class ReadOptions:
    """What is left at its default is found from the file."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    date_format: str | None = None
    header_row: int | None = None
    sheet: str | None = None
    missing: tuple[str, ...] = ()
    not_missing: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    ordered: dict[str, tuple[str, ...]] = field(default_factory=dict)  # no levels: the file's own order
    numeric: tuple[str, ...] = ()
    summary_rows: int | None = None
    last_year: int | None = None

    def __post_init__(self) -> None:
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise CapgmError(
                    f"The encoding {self.encoding!r} is unknown. Usual ones are utf-8, utf-16 and cp1252."
                ) from None
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise CapgmError(
                f"The separator must be one character, 'tab' or 'space', not {self.separator!r}."
            )
        if self.decimal not in (None, ".", ","):
            raise CapgmError(f"The decimal mark must be '.' or ',', not {self.decimal!r}.")
        if self.header_row is not None and self.header_row < 1:
            raise CapgmError(f"Rows are numbered from 1, so the header row cannot be {self.header_row}.")
        if self.summary_rows is not None and self.summary_rows < 0:
            raise CapgmError(f"The number of summary rows must be 0 or more, not {self.summary_rows}.")
        if self.last_year is not None and not 1000 <= self.last_year <= 9999:
            raise CapgmError(f"The last year must have four digits, such as 2040, not {self.last_year}.")
        for column, levels in self.ordered.items():
            if len(set(levels)) < len(levels):
                raise CapgmError(f"The order given for {column!r} names a level twice.")

    @property
    def delimiter(self) -> str | None:
        """The separator as a character."""
        return self.separator and SEPARATOR_NAMES.get(self.separator.lower(), self.separator)
