"""The `metrics` and `estimands` keys: a study's own measures, checked and loaded."""

import re
from typing import NamedTuple

from capgm.data.measures.columns import estimand_columns, is_taken
from capgm.study.plugins import Plugin, PluginFolder
from capgm.study.signatures import asks_for
from capgm.study.spec.checks import check_call
from capgm.study.spec.refusal import Location, at, refuse
from capgm.study.spec.scenarios import RESERVED_COLUMNS
from capgm.study.spec.schema import StudyFile


class OwnPlugins(NamedTuple):
    metrics: dict[str, Plugin]
    estimands: dict[str, Plugin]


def load_measures(file: StudyFile, factors: list[str], plugins: PluginFolder) -> OwnPlugins:
    taken = {*RESERVED_COLUMNS, *factors}
    loaded = OwnPlugins({}, {})
    for key, references in (("metrics", file.metrics), ("estimands", file.estimands)):
        for name, reference in references.items():
            columns = [name, *estimand_columns(name)] if key == "estimands" else [name]
            _check_name(name, columns, taken, (key, name))
            taken.update(columns)
            with at(key, name):
                plugin = getattr(loaded, key)[name] = plugins.find(reference)
            subject = "An estimand" if key == "estimands" else "A metric"
            named = ["scenario"] if asks_for("scenario", plugin.load(), skip=3) else []
            convention = (
                f"{subject} is called as f(model, train, test), plus `scenario` if it has that parameter"
            )
            check_call(plugin.load(), 3, named, convention, (key, name))
    return loaded


def _check_name(name: str, columns: list[str], taken: set[str], location: Location) -> None:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,99}", name):
        raise refuse(
            location,
            "a measure's name must start with a letter, and contain only letters, digits and underscores.",
        )
    for column in columns:
        if is_taken(column) or column in taken:
            used = "this name" if column == name else f"the name {column}"
            raise refuse(location, f"the results already use {used}. Try {'my_' + name + '_metric'!r}.")
