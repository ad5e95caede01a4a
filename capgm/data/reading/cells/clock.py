"""Times of day and durations, which become hours: 9:30 is 9.5."""

import pandas as pd

from capgm.data.reading.cells.patterns import digits_as_numbers, named_groups

_CLOCK = (
    r"(?i)(?:(?P<days>-?\d+) days?(?P<comma>,?) \+?)?(?P<minus>-?)(?P<hours>\d{1,4})"
    r"(?:[:h](?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:[.,]\d+)?))?)? ?(?:(?P<half>[ap])\.? ?m\.?|uhr|h)?"
)


def parse_clock(text: pd.Series) -> pd.Series:
    """Hours, for the cells that are times."""
    parts = named_groups(text, _CLOCK)
    parts = parts[(parts["minutes"] != "") | (parts["half"] != "")]
    days, hours, minutes, seconds = (
        digits_as_numbers(parts[n]) for n in ("days", "hours", "minutes", "seconds")
    )
    half = parts["half"].str.lower()
    has_half, is_short = (half != "").astype(bool), (parts["seconds"] == "").astype(bool)
    clock = hours.mask(has_half, hours % 12 + 12 * (half == "p").astype(bool)) + minutes / 60 + seconds / 3600
    # Beside 1:02:10, a time of 59:30 is minutes and seconds.
    if is_short.any() and not is_short.all() and hours[is_short].max() > max(23, hours[~is_short].max()):
        clock = clock.mask(is_short, clock / 60)
    clock = 24 * days + clock.mask((parts["minus"] == "-").astype(bool), -clock)
    return clock[~has_half | (hours <= 12)]


def clock_unit(text: pd.Series, *, is_expected: bool) -> str:
    """Empty if most cells are no times. Otherwise h, or days for pandas' durations, as in Parquet."""
    sample = text.head(200)
    if 2 * sample.str.contains(r"(?i)\d[:h]\d\d|\d ?[ap]\.? ?m").sum() <= len(sample):
        return ""
    if 2 * len(parse_clock(sample)) <= len(sample):
        return ""
    if not is_expected and sample.nunique() > 1 and sample.str.fullmatch(r"1:\d+").all():
        return ""  # dilutions
    return "days" if sample.str.contains(r"days \+?\d").all() else "h"
