"""Runs a fit's chains and scores them."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from capgm.common.keeping import Keeper
from capgm.data.dataset import Dataset
from capgm.data.generators import Sample
from capgm.data.generators.sample import event_of
from capgm.errors import CapgmError
from capgm.study.fitting.competitors import (
    fit_competitor,
    import_code,
    numeric_samples,
    pool_own_chains,
    sample_own_chain,
)
from capgm.study.fitting.keeping import fields_to_keep, restored
from capgm.study.fitting.measuring import Fitted, measure
from capgm.study.fitting.seeding import seeded_globals
from capgm.study.fitting.steps import Step, timed, totals, with_unmeasured_time
from capgm.study.plan import Fit
from capgm.study.plan.data import TableSplit
from capgm.study.plan.fits import Order
from capgm.study.plan.shown import as_new_subjects, shown_columns
from capgm.study.plugins.loaded import recorded_loads
from capgm.study.plugins.notices import recorded_notices
from capgm.study.plugins.r.plugin import RPlugin
from capgm.study.record.measures import measure_errors, showing


def run_fit(
    fit: Fit, table: Dataset | None = None, forgiving: bool = False, keeper: Keeper | None = None
) -> dict[str, Any]:
    """All of a fit in this process. Unless `forgiving`, an own measure that raises fails the fit."""
    if fit.order.from_kept:
        if (outcome := _measure_kept(fit, table)) is not None:
            return outcome
        fit = fit._replace(order=Order(keep=True, is_repeat=True))
    chains = [run_chain(fit, chain, table, keeper) for chain in range(fit.n_chains)]
    return score_fit(fit, chains, table, forgiving)


def run_chain(fit: Fit, chain: int, table: Dataset | None = None, keeper: Keeper | None = None) -> Step:
    """Its result is a chain's draws, or the `Fitted` of a method that is fitted in one go."""
    method = fit.cell.method
    seed = np.random.SeedSequence(fit.seeds["method_seed"], spawn_key=(chain,))
    with recorded_loads() as loaded:
        importing = import_code(fit.cell)
        with recorded_notices() as drawing:
            train, test = draw_samples(fit, table)
    earlier = [*importing, *drawing]
    if method.is_sampler:
        sampler = method.build(train)

        def sample() -> Any:
            if method.schedule:
                return sampler.sample_chain(train.X, train.y, seed, checkpoints=keeper, **event_of(train))
            sampler.set_params(random_state=fit.seeds["method_seed"], n_jobs=1, progress=False)
            return Fitted(_fit_quietly(sampler, train, keeper), train, test)

        return with_unmeasured_time(timed(sample, earlier, loaded), keeper)
    if method.own_chains:
        return timed(lambda: sample_own_chain(method, numeric_samples(train, test)[0], seed), earlier, loaded)
    with seeded_globals(fit.seeds["method_seed"], method.plugin):
        return timed(lambda: Fitted(*fit_competitor(method, train, test, seed)), earlier, loaded)


def score_fit(
    fit: Fit, chains: Sequence[Step], table: Dataset | None = None, forgiving: bool = False
) -> dict[str, Any]:
    """The fit's outcome, from what `run_chain` returned for each chain in order."""
    pooling = timed(lambda: _pool(fit, chains, table))
    scoring = timed(
        lambda: measure(fit, pooling.result, forgiving) | fields_to_keep(fit, pooling.result.model)
    )
    outcome = scoring.result | totals([*chains, pooling, scoring])
    outcome["sampling_seconds"] = sum(step.seconds for step in chains)
    outcome = showing(outcome, [own.id for own in fit.cell.measures])
    if not forgiving and (errors := measure_errors(outcome)):
        raise CapgmError(errors[0])
    return outcome


def fit_model(fit: Fit, table: Dataset | None = None) -> Fitted:
    """The model that `run_fit` would measure."""
    return _pool(fit, [run_chain(fit, chain, table) for chain in range(fit.n_chains)], table)


def draw_rows(fit: Fit, table: Dataset | None = None) -> tuple[Sample, Sample | None]:
    """The fit's training rows, and its test rows if it has any."""
    data, seeds = fit.cell.data, fit.seeds
    if isinstance(data, TableSplit):
        if table is None:
            raise TypeError("This fit splits a real table. Pass study.table_of(fit).")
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
    data = fit.cell.data
    is_independent = not isinstance(data, TableSplit) and not data.has_random_truth
    if test and test.subject and is_independent and fit.cell.method.models_subjects:
        test = as_new_subjects(test)
    return shown(train), test and shown(test)


def method_rows(fit: Fit, table: Dataset | None = None) -> tuple[Sample, Sample | None]:
    """The same rows again, in the form in which the method and the measures get them."""
    method = fit.cell.method
    with recorded_notices():  # the chains have recorded them
        rows = draw_samples(fit, table)
    return rows if method.is_sampler or isinstance(method.plugin, RPlugin) else numeric_samples(*rows)


def _measure_kept(fit: Fit, table: Dataset | None) -> dict[str, Any] | None:
    """None if the method must be fitted again: the file is damaged, or a measure needs more than it holds."""
    lacked: set[str] = set()
    try:
        model = restored(fit, lacked)
    except CapgmError:
        return None
    if fit.order.built_in and not fit.cell.method.is_sampler:
        return None
    step = timed(lambda: measure(fit, Fitted(model, *method_rows(fit, table)), forgiving=True))
    return None if lacked else step.result | totals([step])


def _fit_quietly(sampler: Any, train: Sample, keeper: Keeper | None) -> Any:
    from sklearn.exceptions import ConvergenceWarning  # a second to import, which other methods may not need

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the record has the verdict and the advice
        return sampler.fit(train.X, train.y, checkpoints=keeper, **event_of(train))


def _pool(fit: Fit, chains: Sequence[Step], table: Dataset | None) -> Fitted:
    method, results = fit.cell.method, [chain.result for chain in chains]
    if not (method.schedule or method.own_chains):
        return results[0]
    train, test = method_rows(fit, table)
    if method.is_sampler:
        return Fitted(
            method.build(train).fit_chains(train.X, train.y, results, **event_of(train)), train, test
        )
    with seeded_globals(seed := fit.seeds["method_seed"], method.plugin):
        return Fitted(pool_own_chains(method, train, results, np.random.SeedSequence(seed)), train, test)
