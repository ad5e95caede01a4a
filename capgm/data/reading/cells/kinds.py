"""What a column is. A fit records this, so that a new file's values mean what the fitted ones did."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class ColumnType:
    kind: str  # "number", "date", "category" or "identifier"
    levels: tuple[str, ...] = ()
    ordered: bool = False
    unit: str = ""  # such as "%", "kg" or "h"
    span: tuple[float, float] | None = None  # the least and the greatest number or date
    date_format: str = ""
    aliases: dict[str, str] = field(default_factory=dict)  # a category's code, or a number's label -> itself
    # A fit in format 1 recorded only the first three. This is then the kind of file that it read.
    version_1_source: str = ""  # "workbook" or "other"


NUMBER = ColumnType("number")
BINARY_OR_NUMBER = ColumnType("binary or number")  # asked of a response, which comes out as one of the two
