"""What each setting of an estimator may be. The kernels trust these checks."""

import math
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple, cast

import numpy as np

from capgm.errors import CapgmError
from capgm.mcmc.families import CENSORED, FAMILIES, REPEATED
from capgm.mcmc.run_length import USUAL_SCHEDULE, given_schedule
from capgm.models.preset import choose, is_unset

# Each draw stores its atoms' weights, so this bounds a fit's memory.
MAX_POOLED_DRAWS = 1_000_000


class Requirement(NamedTuple):
    wanted: str
    holds: Callable[[Any], bool]

    def check(self, name: str, value: object) -> None:
        if not self.holds(value):
            raise CapgmError(f"{name} must be {self.wanted}, not {value!r}.")

    def or_none(self) -> "Requirement":
        return Requirement(f"{self.wanted}, or None", lambda value: value is None or self.holds(value))


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and -1e100 < cast(float, value) < 1e100


def _are_numbers(values: Any, length: int) -> bool:
    is_sequence = isinstance(values, tuple | list) or np.ndim(values) == 1
    return is_sequence and len(values) == length and all(map(_is_number, values))


def whole(least: int, most: int = 10**9) -> Requirement:
    return Requirement(
        f"a whole number from {least:,} to {most:,}",
        lambda value: _is_number(value) and isinstance(value, Integral) and least <= int(value) <= most,
    )


def one_of(*choices: str) -> Requirement:
    return Requirement(
        " or ".join(map(repr, choices)), lambda value: isinstance(value, str) and value in choices
    )


def _is_seed(value: Any) -> bool:
    sources = np.random.SeedSequence, np.random.Generator, np.random.RandomState
    return isinstance(value, sources) or whole(0, 2**256).holds(value)


def _is_column(value: Any) -> bool:
    return isinstance(value, str) or whole(0).holds(value)


def _are_columns(values: Any) -> bool:
    is_sequence = isinstance(values, tuple | list) or np.ndim(values) == 1
    return isinstance(values, str) or (is_sequence and all(map(_is_column, values)))


PROBABILITY = Requirement("a number above 0 and below 1", lambda value: _is_number(value) and 0 < value < 1)
POSITIVE = Requirement("a positive number", lambda value: _is_number(value) and value > 0)
_FLAG = Requirement("True or False", lambda value: isinstance(value, bool | np.bool_))
_GAMMA = Requirement(
    "a positive shape and rate, such as (2, 1.5)", lambda pair: _are_numbers(pair, 2) and min(pair) > 0
)

RULES = {
    "preset": one_of("auto").or_none(),
    "until": one_of("converged", "stable"),
    "family": one_of(*FAMILIES),
    "transform": one_of("log", "auto").or_none(),
    "adjust": Requirement('"all" or a list of columns, by name or position', _are_columns).or_none(),
    "interactions": one_of("auto").or_none(),
    **dict.fromkeys(
        ("exposure", "treatment", "subject", "time"),
        Requirement("a column's name or position", _is_column).or_none(),
    ),
    "n_atoms": whole(2, 255),
    "n_burn": whole(0).or_none(),
    "n_draws": whole(1, MAX_POOLED_DRAWS).or_none(),
    "thin": whole(1).or_none(),
    "max_sweeps": whole(40).or_none(),
    "n_chains": whole(1, 1000),
    "n_jobs": Requirement(
        "a number of threads, or -1 for all", lambda n: n != 0 and whole(-1).holds(n)
    ).or_none(),
    "progress": _FLAG.or_none(),
    "random_state": Requirement("a non-negative integer or a NumPy generator", _is_seed).or_none(),
    "sampler": one_of("collapsed", "published"),
    "n_distributions": whole(2, 255),
    "alpha_prior": _GAMMA,
    "beta_prior": _GAMMA,
    "max_depth": whole(1, 16),
    "split_probability": PROBABILITY,
    "split_decay": Requirement(
        "a number from 0 to 100", lambda value: _is_number(value) and 0 <= value <= 100
    ),
    "threshold_quantiles": Requirement(
        "two increasing numbers from 0 to 1, such as (0.05, 0.95)",
        lambda pair: _are_numbers(pair, 2) and 0 <= pair[0] < pair[1] <= 1,
    ).or_none(),
    "missing": one_of("refuse", "split"),
    "nominal": one_of("auto", "subsets", "dummies"),
    "move_probabilities": Requirement(
        "four probabilities (grow, prune, resplit, change) that sum to 1, the first two above 0",
        lambda p: _are_numbers(p, 4) and min(p) >= 0 < min(p[:2]) and math.isclose(sum(p), 1, abs_tol=1e-6),
    ),
    "coefficient_mean": Requirement("a number", _is_number),
    "coefficient_variance": POSITIVE,
    "standardize": _FLAG,
    "kernel_variance": POSITIVE,
    "length_scale": POSITIVE.or_none(),
}


def check_settings(settings: Mapping[str, Any]) -> None:
    if is_unset(settings["family"]):
        if settings["family_prior"]:
            raise CapgmError("family_prior is specific to a family, so give family too.")
        settings = {**settings, **choose(settings, np.array([0.5]))}  # any response will do for a check
    for name, value in settings.items():
        if name in RULES:
            RULES[name].check(name, value)
    _check_response_options(settings)
    if settings.get("transform") == "log" and FAMILIES[settings["family"]].counts:
        raise CapgmError(
            f'transform="log" is for a continuous response, not the {settings["family"]} family.'
        )
    if settings.get("exposure") is not None and not FAMILIES[settings["family"]].proportional:
        suited = " or ".join(name for name, family in FAMILIES.items() if family.proportional)
        raise CapgmError(f"exposure is for counts, so family must be {suited}, not {settings['family']}.")
    if settings.get("interactions") and settings["adjust"] is None:
        raise CapgmError('interactions apply to the predictors in adjust, so set adjust="all" too.')
    schedule = given_schedule(settings)
    if schedule and settings["max_sweeps"] is not None:
        raise CapgmError(
            "max_sweeps cannot be combined with n_burn, n_draws or thin, which fix the chains' length."
        )
    _check_pooled_draws(settings["n_chains"] * (schedule or USUAL_SCHEDULE).n_draws)


def _check_response_options(settings: Mapping[str, Any]) -> None:
    name, has_subject = settings["family"], settings.get("subject") is not None
    if FAMILIES[name].lowest == 0 and "subject" not in settings:
        raise CapgmError(f"The {name} family is for CAPGM, CAM and DP, not for the PSBP models.")
    if FAMILIES[name].lowest == 0 and settings.get("transform") == "log":
        raise CapgmError(f'The {name} family takes the logarithm itself. Leave out transform="log".')
    if has_subject and name not in REPEATED:
        raise CapgmError(f"subject is for the {' or '.join(REPEATED)} family, not the {name} one.")
    if has_subject and settings["interactions"] is not None:
        raise CapgmError("interactions cannot be combined with subject. The tree finds those with time.")
    (REPEATED if has_subject else FAMILIES)[name].check_prior(settings["family_prior"])


def check_censoring(settings: Mapping[str, Any]) -> None:
    if "subject" not in settings:
        raise CapgmError("event is for CAPGM, CAM and DP, not for the PSBP models.")
    if settings["subject"] is not None:
        raise CapgmError("event cannot be combined with subject. Give one row per subject.")
    if settings["family"] not in CENSORED:
        raise CapgmError(
            f"event is for the {' or '.join(CENSORED)} family, not the {settings['family']} one."
        )


def check_continuation(n_draws: Any, max_sweeps: Any, n_earlier: int, n_chains: int) -> None:
    RULES["n_draws"].check("n_draws", n_draws)
    RULES["max_sweeps"].check("max_sweeps", max_sweeps)
    if n_draws is not None and max_sweeps is not None:
        raise CapgmError(
            "Give n_draws to add that many draws, or max_sweeps to run until converged, not both."
        )
    _check_pooled_draws(n_chains * (n_earlier + (n_draws or 0)))


def _check_pooled_draws(total: int) -> None:
    if total > MAX_POOLED_DRAWS:
        raise CapgmError(
            f"n_chains x n_draws is {total:,}, but at most {MAX_POOLED_DRAWS:,} draws can be kept. "
            "Raise thin to run longer chains."
        )


def seed_sequence(random_state: Any) -> np.random.SeedSequence:
    """A fresh sequence each time: spawning from the user's own would change it."""
    RULES["random_state"].check("random_state", random_state)
    if isinstance(random_state, np.random.SeedSequence):
        return np.random.SeedSequence(random_state.entropy, spawn_key=random_state.spawn_key)
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return np.random.SeedSequence(int.from_bytes(random_state.bytes(16)))
    return np.random.SeedSequence(random_state)
