"""Estimated time and memory of a fit, so that long fits start first and nodes are not overloaded."""

from typing import NamedTuple

from capgm.mcmc.draws import LABEL_BYTES_PER_CHAIN
from capgm.mcmc.run_length import RunLength, typical_schedule
from capgm.study.plan.methods import Method

# A worker with NumPy, pandas, scikit-learn and numba loaded.
PROCESS_BYTES = 350_000_000
_ARCHIVE_BYTES = 4000
MEASURING_SHARE = 0.1  # the time to measure a kept model, as a share of one chain's


class Demands(NamedTuple):
    cost: float  # seconds per chain
    memory: int  # bytes to run a chain
    scoring_memory: int  # bytes to pool and score the chains
    model_bytes: int = 0  # of its saved model

    @property
    def peak_memory(self) -> int:
        return max(self.memory, self.scoring_memory)


def estimate_demands(method: Method, n_train: int, n_test: int, n_predictors: int) -> Demands:
    # A few copies of the data are alive at once: as drawn, as selected and as encoded.
    base = PROCESS_BYTES + 4 * 8 * (n_train + n_test) * n_predictors
    if not method.is_sampler:
        return Demands(1e-6 * n_train * n_predictors, base, base)

    from capgm.models.registry import COSTS, METHODS, Size

    settings, cost = method.settings, COSTS[METHODS[method.name]]
    size = Size(n_train, n_predictors, settings["n_atoms"], settings.get("n_distributions", 1))
    schedule, n_chains = typical_schedule(settings), settings["n_chains"]
    sweep_seconds = cost.row_seconds * n_train + cost.pair_seconds * n_train**2
    if settings["sampler"] == "collapsed":
        sweep_seconds *= cost.collapsed_slowdown

    label_bytes = min(schedule.n_draws * n_train, LABEL_BYTES_PER_CHAIN)
    draw_bytes = schedule.n_draws * (20 * size.atoms + cost.weight_bytes(size)) + label_bytes
    saved_bytes = schedule.n_draws * (10 * size.atoms + cost.saved_weight_bytes(size)) + 0.3 * label_bytes
    n_columns = 1 if method.columns.groups is not None else n_predictors
    base += 16 * n_train * size.atoms + cost.pair_bytes * n_train**2
    chain_bytes = 16 * n_train * size.atoms + cost.chain_pair_bytes * n_train**2
    scoring_memory = base + 2 * n_chains * draw_bytes
    if method.schedule is None:  # one task holds all the chains, and both their last draws and their next
        scoring_memory += n_chains * (chain_bytes + draw_bytes)
    return Demands(
        cost=RunLength.of(schedule).n_sweeps * sweep_seconds * n_chains / method.n_chains,
        memory=base + 2 * draw_bytes if method.schedule else scoring_memory,
        scoring_memory=scoring_memory,
        model_bytes=int(n_chains * saved_bytes + 8 * n_train * (n_columns + 1)) + _ARCHIVE_BYTES,
    )
