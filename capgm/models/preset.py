"""What `preset="auto"` chooses for the settings that were not given. The command and studies share it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from capgm.common.counts import looks_like_counts
from capgm.mcmc.run_length import MANY_CHAINS
from capgm.models.response_shape import is_skewed

UNSET = "<unset>"
CHOSEN = ("family", "transform", "adjust", "interactions", "until", "n_chains")
ADVICE = 'For a real table, preset="auto" (--preset auto) chooses such options for you.'
_LEAST_DISPERSION = 0.7  # variance over mean. Scores and ratings have less, which no count family can fit.
_LEAST_ZEROS, _FEWEST_COSTS = 0.05, 20  # a share of the rows, and distinct values


def is_unset(value: object) -> bool:
    return isinstance(value, str) and value == UNSET


def open_to_choice(settings: Mapping[str, Any]) -> tuple[str, ...]:
    """The settings that are chosen if they were not given. Any other has its default."""
    if settings.get("preset") is not None:
        return CHOSEN
    return ("n_chains",) if str(settings.get("until")) == "stable" else ()


def choose(settings: Mapping[str, Any], y: np.ndarray | None, is_censored: bool = False) -> dict[str, Any]:
    """A value for each open setting that is UNSET or absent. Without `y` the family stays UNSET."""
    given = {name: value for name, value in settings.items() if not is_unset(value)}
    has_length = any(given.get(name) is not None for name in ("n_burn", "n_draws", "thin"))
    until = given.get("until", "converged" if has_length else "stable")
    has_terms = given.get("adjust", "all") is not None
    family = "location-scale" if is_censored else UNSET if y is None else _family(given, y)
    choices = {
        "family": family,
        "transform": None
        if str(given.get("family", family)) in ("bernoulli", "negative-binomial")
        else "auto",
        "adjust": "all",
        "interactions": "auto" if has_terms and given.get("subject") is None else None,
        "until": until,
        "n_chains": MANY_CHAINS if str(until) == "stable" else 4,
    }
    return {name: choices[name] for name in open_to_choice(settings) if name not in given}


def _family(given: Mapping[str, Any], y: np.ndarray) -> str:
    if given.get("exposure") is not None:
        return "negative-binomial"
    if str(given.get("transform")) == "log":
        return "location-scale"
    if np.isin(y, (0, 1)).all():
        return "bernoulli"
    if given.get("subject") is not None:
        return "location-scale"
    if looks_like_counts(y) and y.var() >= _LEAST_DISPERSION * y.mean():
        return "negative-binomial"
    return "two-part" if _looks_like_costs(y) else "location-scale"


def _looks_like_costs(y: np.ndarray) -> bool:
    """Where the rest is not skewed, the zeros are its floor, and normal atoms describe it better."""
    has_spike = y.min() == 0 and np.mean(y == 0) >= _LEAST_ZEROS and len(np.unique(y)) > _FEWEST_COSTS
    return bool(has_spike and is_skewed(y[y > 0]))


def doubt_about(family: str, settings: Mapping[str, Any]) -> str:
    """A notice, if the choice of this family is a guess."""
    if family != "negative-binomial" or settings.get("exposure") is not None:
        return ""
    return (
        "The response looks like counts, so the preset takes the negative binomial family. If it is a "
        'measurement or a score, give family="location-scale" (--family location-scale).'
    )
