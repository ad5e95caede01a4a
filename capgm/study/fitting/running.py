"""A fit's chains, and the record that comes of them."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from capgm.data.dataset import Dataset
from capgm.data.generators import Sample
from capgm.study.fitting.competitors import fit_competitor, seeded_globals
from capgm.study.measures.scoring import Verdict, judge
from capgm.study.plan import Fit, StudyPlan
from capgm.study.plan.data import Simulation, TableSplit
from capgm.study.plugins.clock import cpu_seconds
from capgm.study.plugins.notices import recorded_notices

MAX_NOTICES = 10


class Step(NamedTuple):
    """A result, with what it took and what was said on the way."""

    result: Any
    seconds: float
    cpu_seconds: float
    notices: list[str]


def load_tables(study: StudyPlan) -> dict[str, Dataset]:
    """The study's real tables, by `Fit.table`."""
    return study.tables


def run_fit(fit: Fit, table: Dataset | None = None) -> dict[str, Any]:
    return score_fit(fit, [run_chain(fit, chain, table) for chain in range(fit.n_chains)], table)


def run_chain(fit: Fit, chain: int, table: Dataset | None = None) -> Step | tuple[Step, Step]:
    """One chain's draws. Any other estimator is scored here too, so that it need never be pickled."""
    method = fit.cell.method
    seed = np.random.SeedSequence(fit.seeds["method_seed"], spawn_key=(chain,))
    with recorded_notices() as drawing:
        train, test = draw_samples(fit, table)
    if method.is_sampler:
        sampler = method.build()
        return _timed(lambda: sampler.sample_chain(train.X, train.y, seed), drawing)
    with seeded_globals(fit.seeds["method_seed"]):
        fitting = _timed(lambda: fit_competitor(method, train, test, seed), drawing)
        return fitting._replace(result=None), _timed(lambda: judge(*fitting.result, fit.cell))


def score_fit(fit: Fit, chains: Sequence[Any], table: Dataset | None = None) -> dict[str, Any]:
    """The fit's record, from what `run_chain` returned for each chain in order."""
    if fit.cell.method.is_sampler:
        steps = [*chains, _pool_and_judge(fit, [chain.result for chain in chains], table)]
    else:
        steps = list(chains[0])
    verdict: Verdict = steps[-1].result
    return {
        **verdict._asdict(),
        "notices": list(dict.fromkeys(notice for step in steps for notice in step.notices))[:MAX_NOTICES],
        "seconds": sum(step.seconds for step in steps),
        "cpu_seconds": sum(step.cpu_seconds for step in steps),
        "sampling_seconds": sum(step.seconds for step in steps[:-1]),
    }


def draw_samples(fit: Fit, table: Dataset | None = None) -> tuple[Sample, Sample]:
    """The fit's training and test rows, with the columns that its method is shown."""
    data, seeds = fit.cell.data, fit.seeds
    if isinstance(data, TableSplit):
        if table is None:
            raise TypeError("This fit splits a real table. Pass load_tables(study)[fit.table].")
        samples = data.draw(table, seeds["data_seed"])
    else:
        samples = (
            _simulate(data, data.n_train, seeds["data_seed"]),
            _simulate(data, data.n_test, seeds["test_seed"]),
        )
    train, test = (sample._replace(X=fit.cell.method.columns.select(sample, table)) for sample in samples)
    return train, test


def _simulate(data: Simulation, n: int, seed: int) -> Sample:
    with seeded_globals(seed):
        return data.draw(n, seed)


def _pool_and_judge(fit: Fit, draws: list[Any], table: Dataset | None) -> Step:
    with recorded_notices():  # the chains have recorded them
        train, test = draw_samples(fit, table)
    model = fit.cell.method.build()

    def pool_and_judge() -> Verdict:
        model.fit_chains(train.X, train.y, draws)
        return judge(model, train, test, fit.cell)

    with seeded_globals(fit.seeds["method_seed"]):
        return _timed(pool_and_judge)


def _timed(work: Callable[[], Any], earlier_notices: Iterable[str] = ()) -> Step:
    with recorded_notices() as notices:
        wall, cpu = time.perf_counter(), cpu_seconds()
        result = work()
        wall, cpu = time.perf_counter() - wall, cpu_seconds() - cpu
    return Step(result, wall, cpu, [*earlier_notices, *notices])
