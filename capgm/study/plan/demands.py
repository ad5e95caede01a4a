"""Rough time and memory of a fit, so that long ones start first and nodes are not overfilled."""

from typing import NamedTuple

from capgm.mcmc.draws import LABEL_BYTES_PER_CHAIN
from capgm.mcmc.run_length import USUAL_SCHEDULE, RunLength
from capgm.study.plan.methods import Method

# A worker with NumPy, pandas, scikit-learn and numba loaded.
PROCESS_BYTES = 350_000_000
# One core's seconds for a row and a sweep. Only their ratios matter.
ROW_SECONDS = {"capgm": 2e-8, "cam": 1e-8, "dp": 1e-8, "psbp-reg": 1e-7, "psbp-lgp": 1e-7}
COLLAPSED_SLOWDOWN = {"capgm": 15, "cam": 15, "dp": 15, "psbp-reg": 3, "psbp-lgp": 3}
GP_PAIR_SECONDS = 4e-10
_ARCHIVE_BYTES = 4000
MEASURING_SHARE = 0.1  # the time to measure a kept model, as a share of one chain's


class Demands(NamedTuple):
    cost: float  # seconds a chain
    memory: int  # bytes to run a chain
    scoring_memory: int  # bytes to pool and score the chains
    model_bytes: int = 0  # of its saved model


def estimate_demands(method: Method, n_train: int, n_test: int, n_predictors: int) -> Demands:
    # A few copies of the data are alive at once: as drawn, as selected and as encoded.
    base = PROCESS_BYTES + 4 * 8 * (n_train + n_test) * n_predictors
    if not method.is_sampler:
        return Demands(1e-6 * n_train * n_predictors, base, base)

    settings = method.settings
    schedule, n_chains = method.schedule or USUAL_SCHEDULE, settings["n_chains"]
    n_draws = schedule.n_draws
    sweep_seconds = ROW_SECONDS[method.name] * n_train
    weights_per_atom = n_predictors if method.name == "psbp-reg" else settings.get("n_distributions", 1)
    draw_bytes = n_draws * settings["n_atoms"] * (20 + 8 * weights_per_atom)
    draw_bytes += min(n_draws * n_train, LABEL_BYTES_PER_CHAIN)
    chain_bytes = 16 * n_train * settings["n_atoms"]
    base += chain_bytes
    if method.name == "psbp-lgp":
        sweep_seconds += GP_PAIR_SECONDS * n_train**2
        draw_bytes += 50 * n_train * n_draws
        base += 40 * n_train**2
        chain_bytes += 12 * n_train**2
    if settings["sampler"] == "collapsed":
        sweep_seconds *= COLLAPSED_SLOWDOWN[method.name]
    scoring_memory = base + 2 * n_chains * draw_bytes
    if method.schedule is None:  # one task holds all the chains, and both their last draws and their next
        scoring_memory += n_chains * (chain_bytes + draw_bytes)
    return Demands(
        cost=RunLength.of(schedule).n_sweeps * sweep_seconds * n_chains / method.n_chains,
        memory=base + 2 * draw_bytes if method.schedule else scoring_memory,
        scoring_memory=scoring_memory,
        model_bytes=_saved_bytes(method, n_train, n_predictors),
    )


def _saved_bytes(method: Method, n_train: int, n_predictors: int) -> int:
    """The factors are the bytes that a value takes in saved models, which are compressed."""
    n_draws, n_atoms = (method.schedule or USUAL_SCHEDULE).n_draws, method.settings["n_atoms"]
    weight_bytes = {"psbp-reg": 3.7 * n_atoms * (n_predictors + 1), "psbp-lgp": 37 * n_train}
    nested_bytes = method.settings.get("n_distributions", 1) * (3.4 * n_atoms + 8)
    chain_bytes = n_draws * (10 * n_atoms + weight_bytes.get(method.name, nested_bytes))
    chain_bytes += 0.3 * min(n_draws * n_train, LABEL_BYTES_PER_CHAIN)
    n_columns = 1 if method.columns.groups is not None else n_predictors
    return int(method.settings["n_chains"] * chain_bytes + 8 * n_train * (n_columns + 1)) + _ARCHIVE_BYTES
