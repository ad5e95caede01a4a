"""A fit's chains, and the record that comes of them."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from capgm.data.dataset import Dataset
from capgm.data.generators import Sample
from capgm.errors import CapgmError
from capgm.study.fitting.competitors import fit_competitor, import_code
from capgm.study.fitting.measuring import Fitted, measure, model_as_bytes, model_from_bytes
from capgm.study.fitting.seeding import seeded_globals
from capgm.study.fitting.steps import Step, timed, totals
from capgm.study.plan import Fit, StudyPlan
from capgm.study.plan.data import TableSplit
from capgm.study.plan.fits import Order
from capgm.study.plan.shown import shown_columns
from capgm.study.plugins.loaded import recorded_loads
from capgm.study.plugins.notices import recorded_notices
from capgm.study.record.measures import measure_errors, showing


def load_tables(study: StudyPlan) -> dict[str, Dataset]:
    """The study's real tables, by `Fit.table`."""
    return study.tables


def run_fit(fit: Fit, table: Dataset | None = None, forgiving: bool = False) -> dict[str, Any]:
    """All of a fit in this process. Unless `forgiving`, an own measure that raises fails the fit."""
    if fit.order.from_kept:
        try:
            model = model_from_bytes(fit.order.model)
        except CapgmError:  # the file is damaged, so the same model is fitted again
            return run_fit(fit._replace(order=Order(keep=True, is_repeat=True)), table, forgiving)
        step = timed(lambda: measure(fit, Fitted(model, *_drawn_quietly(fit, table)), forgiving))
        return step.result | totals([step])
    chains = [run_chain(fit, chain, table, forgiving) for chain in range(fit.n_chains)]
    return score_fit(fit, chains, table, forgiving)


def run_chain(
    fit: Fit, chain: int, table: Dataset | None = None, forgiving: bool = False
) -> Step | tuple[Step, Step]:
    """One chain's draws. Any other estimator is measured here too, so that it need never be pickled."""
    step = _sample(fit, chain, table)
    if fit.cell.method.is_sampler:
        return step
    return step._replace(result=None), timed(lambda: measure(fit, step.result, forgiving))


def score_fit(
    fit: Fit, chains: Sequence[Any], table: Dataset | None = None, forgiving: bool = False
) -> dict[str, Any]:
    """The fit's outcome, from what `run_chain` returned for each chain in order."""
    model_file = {}
    if fit.cell.method.is_sampler:
        pooling = timed(lambda: _pool(fit, chains, table))
        sampling, scoring = list(chains), [pooling, timed(lambda: measure(fit, pooling.result, forgiving))]
        if fit.order.keep:
            model_file["model"] = model_as_bytes(pooling.result.model)
    else:
        sampling, scoring = [chains[0][0]], [chains[0][1]]
    outcome = scoring[-1].result | totals(sampling + scoring) | model_file
    outcome["sampling_seconds"] = sum(step.seconds for step in sampling)
    outcome = showing(outcome, [own.id for own in fit.cell.measures])
    if not forgiving and (errors := measure_errors(outcome)):
        raise CapgmError(errors[0])
    return outcome


def fit_model(fit: Fit, table: Dataset | None = None) -> Fitted:
    """The model that `run_fit` would measure."""
    steps = [_sample(fit, chain, table) for chain in range(fit.n_chains)]
    return _pool(fit, steps, table) if fit.cell.method.is_sampler else steps[0].result


def draw_rows(fit: Fit, table: Dataset | None = None) -> tuple[Sample, Sample | None]:
    """The fit's training rows, and its test rows if it has any."""
    data, seeds = fit.cell.data, fit.seeds
    if isinstance(data, TableSplit):
        if table is None:
            raise TypeError("This fit splits a real table. Pass load_tables(study)[fit.table].")
        return data.draw(table, seeds["data_seed"])

    def simulate(n: int, seed: int) -> Sample:
        with seeded_globals(seed, data.plugin):
            return data.draw(n, seed, seeds.get("truth_seed"))

    train = simulate(data.n_train, seeds["data_seed"])
    return train, simulate(data.n_test, seeds["test_seed"]) if data.n_test else None


def draw_samples(fit: Fit, table: Dataset | None = None) -> tuple[Sample, Sample | None]:
    """The same rows, with the columns that the fit's method is shown."""

    def shown(sample: Sample) -> Sample:
        return sample._replace(X=shown_columns(fit.cell.method, sample, table))

    train, test = draw_rows(fit, table)
    return shown(train), test and shown(test)


def _sample(fit: Fit, chain: int, table: Dataset | None) -> Step:
    """Its result is a chain's draws, or the `Fitted` of a method that is fitted in one go."""
    method = fit.cell.method
    seed = np.random.SeedSequence(fit.seeds["method_seed"], spawn_key=(chain,))
    with recorded_loads() as loaded:
        importing = import_code(fit.cell)
        with recorded_notices() as drawing:
            train, test = draw_samples(fit, table)
    earlier = [*importing, *drawing]
    if method.is_sampler:
        sampler = method.build()
        if method.schedule:
            return timed(lambda: sampler.sample_chain(train.X, train.y, seed), earlier, loaded)
        sampler.set_params(random_state=fit.seeds["method_seed"], n_jobs=1, progress=False)
        return timed(lambda: Fitted(_fit_quietly(sampler, train), train, test), earlier, loaded)
    with seeded_globals(fit.seeds["method_seed"], method.plugin):
        return timed(lambda: Fitted(*fit_competitor(method, train, test, seed)), earlier, loaded)


def _fit_quietly(sampler: Any, train: Sample) -> Any:
    from sklearn.exceptions import ConvergenceWarning  # a second to import, which other methods may not need

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the record has the verdict and the advice
        return sampler.fit(train.X, train.y)


def _pool(fit: Fit, chains: Sequence[Step], table: Dataset | None) -> Fitted:
    if not fit.cell.method.schedule:
        return chains[0].result
    train, test = _drawn_quietly(fit, table)
    model = fit.cell.method.build().fit_chains(train.X, train.y, [chain.result for chain in chains])
    return Fitted(model, train, test)


def _drawn_quietly(fit: Fit, table: Dataset | None) -> tuple[Sample, Sample | None]:
    with recorded_notices():  # the chains have recorded them
        return draw_samples(fit, table)
