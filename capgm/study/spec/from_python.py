"""A study given as a dict, written out as the study file that says the same."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import yaml

from capgm.study.spec.document import MAX_NESTING, MAX_VALUES
from capgm.study.spec.refusal import Location, refuse
from capgm.study.spec.scalars import SWITCH_WORDS, plain_value

_STORABLE = "A setting is a number, text, True, False, None, or a list or dict of those."


class _Dumper(yaml.SafeDumper):
    def represent_text(self, text: str) -> yaml.Node:
        """Quoted wherever a study file would read it as something else."""
        try:
            is_safe = plain_value(text) == text and text.lower() not in SWITCH_WORDS
        except ValueError:
            is_safe = False
        return self.represent_scalar("tag:yaml.org,2002:str", text, None if is_safe else "'")


_Dumper.add_representer(str, _Dumper.represent_text)


def as_yaml(spec: Mapping[str, Any]) -> str:
    return yaml.dump(
        plain(spec), Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None
    )


def plain(value: Any, location: Location = ()) -> Any:
    """With lists for tuples, ranges and arrays, Python's numbers for NumPy's, and text for paths."""
    if len(location) > MAX_NESTING:
        raise refuse(location[:1], f"this is nested over {MAX_NESTING} deep. Does it contain itself?")
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
        value = value.item()
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        keys = [str(plain(key, location)) for key in value]
        if len(set(keys)) < len(keys):
            raise refuse(location, "two of its keys are identical when converted to text.")
        return {key: plain(item, (*location, key)) for key, item in zip(keys, value.values(), strict=True)}
    if isinstance(value, list | tuple | range | np.ndarray | pd.Series | pd.Index):
        if len(value) > MAX_VALUES:
            raise refuse(location, f"a study holds at most {MAX_VALUES:,} values.")
        return [plain(item, (*location, index)) for index, item in enumerate(value)]
    raise refuse(location, f"a study cannot store a {type(value).__name__}. {_remedy(value, location)}")


def _remedy(value: Any, location: Location) -> str:
    if location[-1:] in (("table",), ("data",)) and hasattr(value, "columns"):
        return "Save the table to a file, as with to_parquet, and give that file as `table`."
    if isinstance(value, Iterable):
        return "Give a list."
    return f"{_STORABLE} Anything else can be made inside your own function or class."
