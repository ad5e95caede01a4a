"""Looks up the metrics, methods and values that a user names, with suggestions for unknown ones."""

import difflib
import math
import re
from collections.abc import Collection, Iterable, Sequence
from numbers import Real
from typing import Any

from capgm.common.estimator_accuracy import PERFORMANCE
from capgm.common.words import in_words
from capgm.data.measures.catalogue import HIGHER, LOWER, Better
from capgm.errors import CapgmError
from capgm.report.study.remarks import recorded_reason
from capgm.report.study.summary import StudySummary, as_label

Names = str | Sequence[str] | None
# What an estimand's own name stands for among the metrics.
_USUAL_PERFORMANCE = ("bias", "empirical_se", "model_se", "mse", "coverage")


def chosen_metrics(study: StudySummary, asked: str | Sequence[str]) -> list[str]:
    """A metric that every method said it cannot give may be chosen too, and is then blank."""
    known = [*study.metrics, *study.inclusions]
    metrics = []
    for name in listed(asked, "metric"):
        is_blank = name not in known and (
            study.estimand_of(name) or any(recorded_reason(arm, name) for arm in study.arms)
        )
        if name in known or is_blank:
            metrics.append(name)
        elif name in study.estimands or name in study.vectors:
            elements = study.vectors.get(name, [name])
            metrics += [f"{element}_{part}" for element in elements for part in _USUAL_PERFORMANCE]
        elif matches := _matching(name, known):
            metrics += matches
        else:
            raise unknown("metric", name, known)
    return list(dict.fromkeys(metrics))


def _matching(pattern: str, metrics: Sequence[str]) -> list[str]:
    """A star stands for any text, but `*_coverage` does not bring the bias-eliminated one, nor `*_se` all."""
    wanted = re.compile(".+".join(map(re.escape, pattern.split("*"))))
    longer = tuple(f"_{part}" for part in PERFORMANCE if "_" in part and not pattern.endswith(("*", part)))
    return [metric for metric in metrics if wanted.fullmatch(metric) and not metric.endswith(longer)]


def chosen_methods(study: StudySummary, asked: str | Sequence[str]) -> list[str]:
    """A swept method's name stands for all its variants."""
    methods = []
    for name in listed(asked, "method"):
        variants = [name] if name in study.methods else [m for m in study.methods if m.startswith(f"{name}[")]
        if not variants:
            raise unknown("method", name, study.methods)
        methods += variants
    return list(dict.fromkeys(methods))


def listed(asked: Any, kind: str) -> list[str]:
    names = (
        list(map(str, asked)) if isinstance(asked, Iterable) and not isinstance(asked, str) else [str(asked)]
    )
    if not names:
        raise CapgmError(f"Name at least one {kind}.")
    return names


def chosen_level(setting: str, value: Any, levels: list[str]) -> str:
    for text in (as_label(value), as_label(as_number(str(value)))):
        if text in levels:
            return text
    raise unknown(f"value of {setting}", as_label(value), levels)


def as_number(text: str) -> float | None:
    try:
        return float(text) if math.isfinite(float(text)) else None
    except ValueError:
        return None


def chosen_direction(metric: str, way: Any) -> Better:
    if way is None or way in (LOWER, HIGHER):
        return way
    if isinstance(way, Real | str) and (target := as_number(str(way))) is not None:
        return target
    raise CapgmError(f"`better` for {metric} must be lower, higher or a target value, not {way!r:.80}.")


def unknown(kind: str, name: str, known: Collection[str], list_them: bool = True) -> CapgmError:
    nearest = difflib.get_close_matches(str(name).lower(), known, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    listing = f" They have {in_words(known, most=30) or 'none'}." if list_them else ""
    return CapgmError(f"The results have no {kind} {name!r}.{hint}{listing}")
