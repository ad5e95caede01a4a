"""A fitted method's posterior draws, and whether its chains have converged."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from capgm.common.messages import warn
from capgm.common.words import in_words
from capgm.errors import CapgmError
from capgm.posterior.convergence import STRICT, Mixing
from capgm.study.measures.measured import Measured, reason_of

Draws = dict[str, np.ndarray]  # each of shape (chains, draws, ...)

MAX_KEPT_BYTES = 200_000_000  # they travel to the driver, which holds several fits at once
MAX_JUDGED = 1000  # quantities, each of which takes some milliseconds
_WANTED = "It must be a dict of named arrays, each of shape (chains, draws, ...)."
_NAMED_IN_ADVICE = 4


class Verdict(NamedTuple):
    converged: bool | None = None  # None if the method gives no way to tell
    advice: str = ""
    measured: Measured = Measured({}, {})  # rhat and ess
    mixing: Mixing | None = None
    traces: Mapping[str, np.ndarray] = {}  # (chains, draws) for each quantity in `mixing`


def is_capgm_estimator(model: Any) -> bool:
    """Also a subclass of one. This loads none of them."""
    return any(base.__module__ == "capgm.models.base" for base in type(model).__mro__)


def draws_of(model: Any) -> Draws | None:
    """A method's `draws_`, if it has any. Raises if they are not in that form."""
    if (given := getattr(model, "draws_", None)) is None:
        return None
    if not isinstance(given, Mapping) or not given:
        what = "empty" if isinstance(given, Mapping) else f"of type {type(given).__name__}"
        raise CapgmError(f"The method's draws_ is {what}. {_WANTED}")
    draws = {str(name): _as_array(name, values) for name, values in given.items()}
    first, *others = draws
    for name in others:
        if draws[name].shape[:2] != draws[first].shape[:2]:
            raise CapgmError(
                f"The method's draws_ differ in their chains or draws: {first!r} has shape "
                f"{draws[first].shape} and {name!r} has {draws[name].shape}. {_WANTED}"
            )
    return draws


def size_of(draws: Draws) -> int:
    return sum(values.nbytes for values in draws.values())


def convergence(model: Any) -> Verdict:
    """A fit has converged unless its draws, its diagnostics or its `converged_` say otherwise."""
    verdicts = [_by_draws(model), _by_diagnostics(model), _by_converged_attribute(model)]
    said = [verdict.converged for verdict in verdicts if verdict.converged is not None]
    judged = next((verdict for verdict in verdicts if verdict.measured.metrics), verdicts[0])
    advice = " ".join(verdict.advice for verdict in verdicts if verdict.advice)
    return judged._replace(converged=all(said) if said else None, advice=advice)


def _as_array(name: object, values: Any) -> np.ndarray:
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):  # chains of different lengths
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise CapgmError(f"The method's draws_[{name!r}] is not an array of numbers. {_WANTED}")
    # More chains than draws means that the first axis is missing, or that the two are swapped.
    if array.ndim < 2 or not 0 < array.shape[0] <= array.shape[1]:
        raise CapgmError(
            f"The method's draws_[{name!r}] has shape {array.shape}, and needs (chains, draws, ...). "
            "A single chain has a first axis of length 1."
        )
    return array


def _by_converged_attribute(model: Any) -> Verdict:
    converged = getattr(model, "converged_", None)
    if not isinstance(converged, bool | np.bool_):
        return Verdict()
    return Verdict(bool(converged), str(getattr(model, "convergence_advice_", "")))


def _by_diagnostics(model: Any) -> Verdict:
    """capgm's estimators judge their own chains."""
    found: Any = getattr(model, "diagnostics_", None)
    if not hasattr(found, "max_rhat"):
        return Verdict()
    verdict = Verdict(bool(found.converged), " ".join(found.advice), _extremes(found.max_rhat, found.min_ess))
    if not is_capgm_estimator(model):
        return verdict
    if found.stable is not None:
        verdict.measured.metrics["answers_stable"] = int(found.stable)
    mixing = Mixing(found.standard, found.rhat, found.ess, found.tail_ess)
    return verdict._replace(mixing=mixing, traces=model.traces_)


def _by_draws(model: Any) -> Verdict:
    try:
        draws = draws_of(model)
    except CapgmError as error:
        return _unjudged(reason_of(error), converged=None)
    if draws is None:
        return Verdict()
    for name, values in draws.items():
        if values.size and not (np.isfinite(values.min()) and np.isfinite(values.max())):
            return _unjudged(f"The method's draws_[{name!r}] holds NaN or infinite values.", converged=False)
    traces = _quantities(draws)
    if any(map(_repeats_a_chain, traces.values())) and all(
        _repeats_a_chain(trace) or np.ptp(trace) == 0 for trace in traces.values()
    ):
        return _unjudged(
            "The method's chains are copies of each other. Seed each differently.", converged=False
        )
    mixing = STRICT.judge(traces)
    if not mixing.rhat:
        return _unjudged("The method has too few draws to tell whether it has converged.", converged=False)
    measured = _extremes(max(mixing.rhat.values()), min(mixing.least_ess.values()))
    advice = _advice(mixing)
    return Verdict(not advice, advice, measured, mixing, traces)


def _unjudged(reason: str, converged: bool | None) -> Verdict:
    warn(f"No rhat or ess: {reason}")
    blanks = dict.fromkeys(("rhat", "ess"), reason)
    return Verdict(converged, "" if converged is None else reason, Measured({}, blanks))


def _extremes(rhat: float, ess: float) -> Measured:
    """Too few draws leave these undefined, which is no failure of the fit."""
    return Measured(
        {name: float(value) for name, value in (("rhat", rhat), ("ess", ess)) if math.isfinite(value)}, {}
    )


def _quantities(draws: Draws) -> dict[str, np.ndarray]:
    """Named like beta[2] and counted from 1. Of too many, the large arrays give evenly spaced entries."""
    sizes = {name: math.prod(values.shape[2:]) for name, values in draws.items()}
    most = MAX_JUDGED
    while most > 1 and sum(min(size, most) for size in sizes.values()) > MAX_JUDGED:
        most -= 1
    traces = {}
    for name, values in draws.items():
        for place in np.linspace(0, sizes[name] - 1, min(sizes[name], most)).round().astype(int):
            index: Any = np.unravel_index(place, values.shape[2:]) if values.ndim > 2 else ()
            label = f"{name}[{','.join(str(i + 1) for i in index)}]" if index else name
            traces[label] = values[:, :, *index].astype(float)
    if max(sizes.values()) > most:
        warn(f"R-hat and ESS cover {most:,} evenly spaced entries of each larger array in draws_.")
    return traces


def _repeats_a_chain(trace: np.ndarray) -> bool:
    return len(trace) > 1 and np.ptp(trace) > 0 and np.array_equal(trace[0], trace[1])


def _advice(mixing: Mixing) -> str:
    rhat, ess, standard = mixing.rhat, mixing.least_ess, mixing.standard
    apart = sorted((name for name in rhat if rhat[name] > standard.max_rhat), key=lambda name: -rhat[name])
    slow = sorted((name for name in ess if ess[name] < standard.min_ess), key=ess.__getitem__)
    faults = {
        f"R-hat is over {standard.max_rhat}": [f"{name} ({rhat[name]:.3f})" for name in apart],
        f"The effective sample size is under {standard.min_ess}": [
            f"{name} ({int(ess[name])})" for name in slow
        ],
    }
    said = [f"{fault} for {in_words(names, _NAMED_IN_ADVICE)}." for fault, names in faults.items() if names]
    return " ".join([*said, "Run longer chains."]) if said else ""
