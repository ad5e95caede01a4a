"""Estimators from outside capgm: given the rows in a form that they can use, and made repeatable."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pandas as pd

from capgm.data.dataset import subject_numbers
from capgm.data.generators import Sample
from capgm.data.generators.sample import event_of
from capgm.errors import CapgmError
from capgm.study.fitting.seeding import seeded_globals
from capgm.study.plan import Cell
from capgm.study.plan.methods import Method, estimator_factory
from capgm.study.plugins.adapters import CLASSIFIER, CLUSTERER, Classifier, Clusterer
from capgm.study.plugins.notices import recorded_notices, says_unconverged
from capgm.study.plugins.r.method import RMethod
from capgm.study.signatures import named_parameters

ADAPTERS = {CLUSTERER: Clusterer, CLASSIFIER: Classifier}


def import_code(cell: Cell) -> list[str]:
    """So that a worker's first fit is not charged for imports. Returns the warnings of the user's files."""
    estimator_factory(cell.method.name, cell.method.plugin)
    generator = getattr(cell.data, "plugin", None)
    plugins = [generator, cell.method.plugin, *(own.plugin for own in cell.measures)]
    return [notice for plugin in plugins if plugin for notice in plugin.import_notices()]


def fit_competitor(
    method: Method, train: Sample, test: Sample | None, seed: np.random.SeedSequence
) -> tuple[Any, Sample, Sample | None]:
    """The fitted model, and the rows as it is shown them."""
    estimator = method.build(train)
    event = _event_for(estimator.fit, train)
    if isinstance(estimator, RMethod):
        return estimator.fit(train, test, seed), train, test
    train, test = numeric_samples(train, test)
    _seed_estimator(estimator, seed)
    model = ADAPTERS[method.kind](estimator) if method.kind in ADAPTERS else estimator
    with _noting_convergence(model):
        # Copies, because the rows are scored afterwards and some estimators centre them in place.
        model.fit(train.X.copy(), train.y.copy(), **event)
    # An estimator without labels is not a clusterer, and is scored only on the study's own measures.
    return estimator if method.kind == CLUSTERER and model.labels_ is None else model, train, test


def sample_own_chain(method: Method, train: Sample, seed: np.random.SeedSequence) -> Any:
    """The global generators are seeded for this chain, or chains that use them would be identical."""
    with seeded_globals(int(seed.generate_state(1, np.uint64)[0]), method.plugin):
        estimator = method.build()
        _seed_estimator(estimator, seed)
        event = _event_for(estimator.sample_chain, train)
        if (chain := estimator.sample_chain(train.X, train.y, seed, **event)) is None:
            raise CapgmError(
                "The method's sample_chain returned None. It must return a dict of arrays by name."
            )
        return chain


def pool_own_chains(method: Method, train: Sample, chains: list[Any], seed: np.random.SeedSequence) -> Any:
    """Unless `fit_chains` sets `draws_` itself, they are the chains' arrays, stacked."""
    estimator = method.build()
    _seed_estimator(estimator, seed)
    if hasattr(estimator, "fit_chains"):
        with _noting_convergence(estimator):
            estimator.fit_chains(
                train.X.copy(), train.y.copy(), chains, **_event_for(estimator.fit_chains, train)
            )
    if getattr(estimator, "draws_", None) is None:
        with suppress(AttributeError):
            estimator.draws_ = _stacked(chains)
    return estimator


def _event_for(function: Any, train: Sample) -> dict[str, np.ndarray]:
    if train.event is not None and "event" not in named_parameters(function):
        raise CapgmError(
            f"These times are censored, and the method's {function.__name__} takes no `event`, so it would "
            "treat them as exact. Add that argument, or exclude the method from these data with `only`."
        )
    return event_of(train)


def _stacked(chains: list[Any]) -> Any:
    """What cannot be stacked is left as it is, for the verdict to explain."""
    if not all(isinstance(chain, Mapping) and chain.keys() == chains[0].keys() for chain in chains):
        return chains
    # One number per chain, such as an acceptance rate, is not a draw.
    names = [name for name, values in chains[0].items() if not np.isscalar(values)]
    draws: dict[str, Any] = {name: [chain[name] for chain in chains] for name in names}
    for name, parts in draws.items():
        with suppress(ValueError):
            draws[name] = np.stack(parts)
    return draws


def numeric_samples(train: Sample, test: Sample | None) -> tuple[Sample, Sample | None]:
    """Ordered categories become ranks, and others dummies for all but their first level."""
    if all(map(pd.api.types.is_numeric_dtype, train.X.dtypes)):
        return train, test
    X = pd.concat([sample.X for sample in (train, test) if sample])
    if train.subject in X:
        X[train.subject] = subject_numbers(X[train.subject]).to_numpy()
    for name in X.select_dtypes("category"):
        if X[name].cat.ordered:
            X[name] = X[name].cat.codes.astype(float).where(X[name].notna())
    missing = X.select_dtypes(exclude=["number", "bool"]).isna()
    dummies = pd.get_dummies(X, prefix_sep="=", drop_first=True, dtype=float)
    # Otherwise a missing category would look like the first level.
    for name in missing.columns[missing.any()]:
        own = [dummy for dummy in dummies if dummy.startswith(f"{name}=") and dummy not in X]
        dummies.loc[missing[name].to_numpy(), own] = np.nan
    X = dummies
    return train._replace(X=X.iloc[: len(train.y)]), test and test._replace(X=X.iloc[len(train.y) :])


def _seed_estimator(estimator: Any, seed: np.random.SeedSequence) -> None:
    """Each `random_state` left at None, a pipeline's included, gets a seed of its own."""
    if hasattr(estimator, "get_params"):
        unseeded = sorted(
            name
            for name, value in estimator.get_params(deep=True).items()
            if name.rpartition("__")[2] == "random_state" and value is None
        )
        estimator.set_params(**dict(zip(unseeded, seed.generate_state(len(unseeded)).tolist(), strict=True)))


@contextmanager
def _noting_convergence(model: Any) -> Iterator[None]:
    """Scikit-learn, statsmodels and others each have a ConvergenceWarning of their own, or use none."""
    with recorded_notices() as notices:
        yield
    for text in notices:
        warnings.warn(text, stacklevel=1)
    complaints = [
        text
        for text, category in notices.items()
        if any("Converge" in base.__name__ for base in category.mro()) or says_unconverged(text)
    ]
    if complaints and getattr(model, "converged_", None) is not True:
        with suppress(AttributeError):
            model.convergence_advice_ = " ".join(complaints[0].split())
            model.converged_ = False
