"""Find the row of column names among the first rows of a sheet or a text file."""

import re
from collections import Counter
from typing import NamedTuple

from capgm.data.reading.names import listed, notice, quoted, tidy
from capgm.data.reading.raw import NumberedRow
from capgm.errors import CapgmError

_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")


class Header(NamedTuple):
    row: int
    names: list[str]  # one for each column in use; '' where the file gives none
    margin: int  # the number of empty columns to the left of the table


def find_header(rows: list[NumberedRow], given: int | None, *, sheet: bool) -> Header:
    """`rows` are the first rows that are not empty."""
    texts = [(number, [tidy(cell) for cell in cells]) for number, cells in rows]
    if given is None:
        position = _likeliest(texts)
    else:
        position = next((i for i, (number, _) in enumerate(texts) if number == given), -1)
        if position < 0:
            raise CapgmError(f"--header-row is {given}, but that row is empty or past the end.")
    number, names = texts[position]
    body = [cells for _, cells in texts[position + 1 :]]
    if given is None:
        _refuse_data_as_header(number, names, body)
        if position:
            notice(
                f"The column names were found in row {number}, and the rows above were skipped: "
                f"{quoted(max(texts[0][1], key=len))}. If that is wrong, give --header-row."
            )
    if not sheet and _lacks_row_name_heading(names, body):
        names = ["", *names]
    used = max(_extent(cells) for cells in [names, *body])
    if sheet:
        names = names + [""] * used  # a sheet's rows end at their last value
    margin = min(next(i for i, cell in enumerate([*cells, "end"]) if cell) for cells in [names, *body])
    return Header(number, names[:used], margin)


def _likeliest(texts: list[NumberedRow]) -> int:
    """The first row that names every column. Titles and rows of group names leave gaps."""
    rows = [cells for _, cells in texts]
    width = len({i for cells in rows[len(rows) // 2 :] for i, cell in enumerate(cells) if cell})

    first_numbers = next((position for position, cells in enumerate(rows) if _numbers(cells)), None)

    def named(position: int) -> int:
        """Row names have an empty heading, or none at all."""
        cells, below = rows[position], rows[position + 1] if position + 1 < len(rows) else [""]
        empty_heading = not cells[0] and bool(below[0])
        if _numbers(below):
            row_names = empty_heading or len(cells) == width - 1
        else:
            row_names = empty_heading and position == 0 and (first_numbers is None or width > 3)
        return min(width, len(set(cells) - {""}) + row_names)

    best = max(range(len(rows)), key=named)
    if first_numbers is not None and first_numbers - 1 > best + 1:
        # Notes such as "Author,me" fill a narrow table's width too, but an empty row sets them apart.
        last = first_numbers - 1
        if texts[last][0] > texts[last - 1][0] + 1 and named(last) == width and "NA" not in rows[last]:
            return last
    if _numbers(rows[best]):  # a header with a blank or a repeated name loses to a full row of data
        for position in reversed(range(best)):
            if not _numbers(rows[position]) and 2 * sum(map(bool, rows[position])) > width:
                return position
    return best


def _refuse_data_as_header(number: int, names: list[str], body: list[list[str]]) -> None:
    if len(body) > 1 and _are_years(names) and not any(map(_are_years, body)):
        return
    if body and _numbers(names) and all(_numbers(names) >= _numbers(cells) for cells in body):
        raise CapgmError(
            f"Row {number} looks like data, not column names: {listed(names)}. Add a row of names above it, "
            f"or confirm it with --header-row {number}. If the cells are split wrongly, give --separator."
        )


def _are_years(cells: list[str]) -> bool:
    """Whether the row's numbers are years in rising order, as above a column for each year."""
    numbers = [cells[place] for place in sorted(_numbers(cells))]
    is_rising = len(numbers) > 1 and numbers == sorted(set(numbers))
    return is_rising and all(re.fullmatch(r"(19|20)\d\d(\.0)?", number) for number in numbers)


def _lacks_row_name_heading(names: list[str], body: list[list[str]]) -> bool:
    """R's write.table starts each row with its name, and gives that column no heading."""
    if not body or Counter(map(len, body)).most_common(1)[0][0] != len(names) + 1:
        return False
    first = [cells[0] for cells in body]
    fractional = any(_NUMBER.fullmatch(cell) and not cell.isdigit() for cell in first)
    # Rows that merely end in a separator have no last cell. A last column of text may have gaps.
    reach_the_end = [_extent(cells) == len(names) + 1 for cells in body]
    has_gaps = any(reach_the_end) and len(set(map(len, body))) == 1 and all(map(str.isdigit, first))
    filled = all(reach_the_end) or has_gaps
    # In a single column, decimal commas would look the same.
    counted = len(names) > 1 or not first[0].isdigit() or first == [str(i + 1) for i in range(len(first))]
    return filled and counted and len(set(first)) == len(first) and not fractional


def _numbers(cells: list[str]) -> set[int]:
    return {i for i, cell in enumerate(cells) if _NUMBER.fullmatch(cell)}


def _extent(cells: list[str]) -> int:
    return max((i + 1 for i, cell in enumerate(cells) if cell), default=0)
