"""Which methods were given part of the truth, and the sentence that tells the reader so."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pandas as pd

from capgm.common.words import in_words

MARK = "†"
_UNRECORDED = "true groups, unless the study named others (this file does not say)"


def given_by_method(frame: pd.DataFrame, about: Mapping[str, Any]) -> dict[str, str]:
    """Such as {"cam": "true groups"}."""
    if "given" in about:
        return dict(about["given"])
    if "given" in frame:
        stated = frame[["method", "given"]].drop_duplicates().itertuples(index=False)
        return {method: given for method, given in stated if isinstance(given, str) and given}
    is_from_records = "planned" in about
    return {} if is_from_records else dict.fromkeys(_cams_on_simulated_data(frame), _UNRECORDED)


def _cams_on_simulated_data(frame: pd.DataFrame) -> list[str]:
    """In a file without the column `given`, CAM shows by its name, or by having DCs but no tree."""
    columns = ["effect", "ari_oc", "ari_dc", "ari_group", "n_dc", "n_groups", "rhat"]
    has = frame.reindex(columns=columns).notna().groupby(frame["method"]).any()
    is_named = [bool(re.search(r"(?i)(?<![a-z])cam(?![a-z])", str(method))) for method in has.index]
    is_cam = ((has["n_dc"] & has["rhat"]) | pd.Series(is_named, has.index, bool)) & ~has["n_groups"]
    return list(has.index[is_cam & has[columns[:4]].any(axis=1)])


def given_notes(
    given: Mapping[str, str], methods: Iterable[str], name_of: Callable[[str], str] = str, mark: str = ""
) -> list[str]:
    """A sentence for each kind of truth that any of these methods had."""
    names: dict[str, dict[str, None]] = {}
    for method in methods:
        if method in given:
            names.setdefault(given[method], {})[name_of(method)] = None
    notes = []
    for truth, named in names.items():
        verb = "was" if len(named) == 1 else "were"
        notes.append(f"{mark} {in_words(named, most=len(named))} {verb} given the {truth}.".lstrip())
    return notes
