"""The built-in measures: what each gives, and what it needs of the data and of the method."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from capgm.data.generators import Sample
from capgm.errors import CapgmWarning
from capgm.study.measures import formulas
from capgm.study.measures.answers import NOMINAL, Answers
from capgm.study.measures.isolation import isolated
from capgm.study.measures.measured import Measured, finite_number, lacks, reason_of
from capgm.study.measures.names import POSTERIOR_COUNTS, QUANTILE_LEVELS, REPLACEABLE_METRICS

# Raise this when a built-in metric is added or changes its value, so that stored fits are measured again.
BUILT_IN_VERSION = 2

_INTERVAL_ENDS = [int(np.abs(QUANTILE_LEVELS - (1 + side * NOMINAL) / 2).argmin()) for side in (-1, 1)]
_SELECTED_ABOVE = 0.5


class Measure(NamedTuple):
    """`compute` returns a value for each of `metrics`. It asks `Answers` for what it needs of the method."""

    metrics: Sequence[str]
    compute: Callable[[Answers], Sequence[Any]]


def built_in(model: Any, train: Sample, test: Sample, *, on_table: bool = False) -> Measured:
    """Each metric that the known truth allows: its value, or why this method cannot give it."""
    metrics: dict[str, float] = {}
    blanks: dict[str, str] = {}
    with isolated(model, train, test) as private:
        answers = Answers(*private)
        for names, compute in _measures(answers):
            try:
                values = zip(names, compute(answers), strict=True)
                metrics |= {name: finite_number(name, value) for name, value in values}
            except NotImplementedError as error:
                blanks |= dict.fromkeys(names, reason_of(error))
            except Exception as error:
                # Broken predictions fail the fit. Broken intervals cost it only the metrics that use them.
                if names[0] not in REPLACEABLE_METRICS or isinstance(error, MemoryError):
                    raise
                blanks |= dict.fromkeys(names, reason_of(error))
                warnings.warn(f"No {', '.join(names)}: {reason_of(error)}", CapgmWarning, stacklevel=1)
        if on_table and answers.offers("count_summary"):
            metrics |= _posterior_counts(answers.model)
        return Measured(metrics | _mixing(answers.model), blanks)


def convergence(model: Any) -> tuple[bool | None, str]:
    """Whether the fit converged, or None if the method does not say, and its advice."""
    diagnostics: Any = getattr(model, "diagnostics_", None)
    if hasattr(diagnostics, "max_rhat"):
        return bool(diagnostics.converged), " ".join(diagnostics.advice)
    converged = getattr(model, "converged_", None)
    if not isinstance(converged, bool | np.bool_):
        return None, ""
    return bool(converged), str(getattr(model, "convergence_advice_", ""))


def _measures(answers: Answers) -> Iterator[Measure]:
    """The measures that these data allow, whatever the method."""
    train, test = answers.train, answers.test
    for rows in ("train", "test"):
        yield Measure([f"rmspe_{rows}"], partial(_prediction_error, rows))
        yield Measure([f"lpds_{rows}"], partial(_total, Answers.lpds, rows))
        yield Measure([f"lppd_{rows}"], partial(_total, Answers.lppd, rows))

    yield Measure(["n_oc", "n_oc_1pct", "largest_oc"], _cluster_sizes)
    if train.clusters is not None:
        yield Measure(["ari_oc"], partial(_agreement, "labels_", train.clusters))
    yield Measure(["n_dc"], partial(_count, "distribution_labels_"))
    if train.distributions is not None:
        yield Measure(["ari_dc"], partial(_agreement, "distribution_labels_", train.distributions))
    yield Measure(["n_groups"], partial(_count, "group_labels_"))
    if train.groups is not None:
        yield Measure(["ari_group"], partial(_agreement, "group_labels_", train.groups))
    yield Measure(["tree_depth"], _tree_depth)

    if test.mean is not None:
        yield Measure(["bias_mean", "rmse_mean"], _error_of_mean)
        yield Measure(["coverage_mean", "width_mean"], _intervals_of_mean)
    yield Measure(["coverage_y", "width_y", "crps_test"], _predictive_distribution)
    if test.log_density is not None:
        yield Measure(["kl_test"], lambda answers: [np.mean(test.log_density - answers.log_densities())])
    if answers.is_binary:
        yield Measure(["brier_test"], lambda answers: [np.mean((answers.means("test") - test.y) ** 2)])

    if train.relevant:
        yield Measure(["tpr"], lambda answers: [_selection_rates(answers)[0]])
    if train.relevant is not None:
        yield Measure(["fdr"], lambda answers: [_selection_rates(answers)[1]])
    if answers.offers("inclusion_probabilities_"):
        names = [f"inclusion_{column}" for column in train.X.columns]
        yield Measure(names, lambda answers: list(answers.inclusion().values()))
    if train.relevant is not None and _irrelevant_columns(train):
        yield Measure(["inclusion_irrelevant"], _inclusion_of_irrelevant)


def _prediction_error(rows: str, answers: Answers) -> list[float]:
    return [formulas.rmspe(getattr(answers, rows).y, answers.means(rows))]


def _total(by_row: Callable[[Answers, str], np.ndarray], rows: str, answers: Answers) -> list[float]:
    return [by_row(answers, rows).sum()]


def _cluster_sizes(answers: Answers) -> list[int]:
    labels = answers.labels("labels_")
    count = formulas.count_clusters
    return [count(labels), count(labels, least_percent=1), formulas.largest_cluster(labels)]


def _count(attribute: str, answers: Answers) -> list[int]:
    return [formulas.count_clusters(_learnt_labels(attribute, answers))]


def _agreement(attribute: str, truth: np.ndarray, answers: Answers) -> list[float]:
    return [formulas.adjusted_rand_index(truth, _learnt_labels(attribute, answers))]


def _learnt_labels(attribute: str, answers: Answers) -> np.ndarray:
    if attribute == "group_labels_" and getattr(answers.model, "groups_are_given", False):
        raise NotImplementedError("The method is given its groups.")
    return answers.labels(attribute)


def _tree_depth(answers: Answers) -> list[int]:
    depth = getattr(getattr(answers.model, "tree_", None), "depth", None)
    if depth is None:
        raise NotImplementedError(lacks("tree_.depth"))
    return [depth]


def _error_of_mean(answers: Answers) -> list[float]:
    predicted, truth = answers.means("test"), answers.test.mean
    return [np.mean(predicted - truth), formulas.rmspe(truth, predicted)]


def _intervals_of_mean(answers: Answers) -> tuple[float, float]:
    return formulas.coverage_and_width(answers.test.mean, *answers.mean_intervals().T)


def _predictive_distribution(answers: Answers) -> list[float]:
    y, quantiles = answers.test.y, answers.quantiles()
    intervals = formulas.coverage_and_width(y, *quantiles[:, _INTERVAL_ENDS].T)
    return [*intervals, formulas.crps(y, quantiles, QUANTILE_LEVELS)]


def _selection_rates(answers: Answers) -> tuple[float, float]:
    """The shares of the relevant predictors that were selected, and of the selected that are irrelevant."""
    relevant, inclusion = set(answers.train.relevant or ()), answers.inclusion()
    chosen = [column for column, probability in inclusion.items() if probability > _SELECTED_ABOVE]
    selected = {_predictor_of(column, answers.train) for column in chosen}
    return len(selected & relevant) / max(len(relevant), 1), len(selected - relevant) / max(len(selected), 1)


def _inclusion_of_irrelevant(answers: Answers) -> list[Any]:
    inclusion = answers.inclusion()
    return [np.mean([inclusion[column] for column in _irrelevant_columns(answers.train)])]


def _irrelevant_columns(train: Sample) -> list[str]:
    return [
        column for column in train.X.columns if _predictor_of(column, train) not in (train.relevant or ())
    ]


def _predictor_of(column: str, train: Sample) -> str:
    """A dummy is named predictor=level."""
    return column if column in (train.relevant or ()) else column.partition("=")[0]


def _posterior_counts(model: Any) -> dict[str, float]:
    summary = model.count_summary()
    return {
        f"{metric}_{part}": finite_number(f"{metric}_{part}", summary.loc[count, part])
        for count, metric in POSTERIOR_COUNTS.items()
        if count in summary.index
        for part in ("mean", "lower", "upper")
    }


def _mixing(model: Any) -> dict[str, float]:
    diagnostics: Any = getattr(model, "diagnostics_", None)
    if not hasattr(diagnostics, "max_rhat"):
        return {}
    # Too few draws leave these undefined, which is no failure of the fit.
    mixing = {"rhat": float(diagnostics.max_rhat), "ess": float(diagnostics.min_ess)}
    return {name: value for name, value in mixing.items() if math.isfinite(value)}
