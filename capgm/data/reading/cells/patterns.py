"""Regular expressions over a whole column at once."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from capgm.data.reading.raw import TEXT


def named_groups(text: pd.Series, pattern: str) -> pd.DataFrame:
    """A column for each named group of an RE2 pattern, and a row for each cell that it matches in full."""
    found = pc.extract_regex(pa.array(text, pa.large_string()), f"^(?:{pattern})$")
    matches = found.is_valid()
    groups = found.filter(matches).flatten()
    rows = text.index[matches.to_numpy(zero_copy_only=False)]
    columns = {
        field.name: pd.array(group, dtype=TEXT) for field, group in zip(found.type, groups, strict=True)
    }
    return pd.DataFrame(columns, index=rows)


def digits_as_numbers(digits: pd.Series) -> pd.Series:
    """A group that matched nothing is 0."""
    numbers = pa.array(digits.mask(digits == "", "0").str.replace(",", ".")).cast(pa.float64())
    return pd.Series(numbers.to_numpy(zero_copy_only=False), index=digits.index)
