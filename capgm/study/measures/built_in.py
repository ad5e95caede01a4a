"""Computes the built-in measures of one fit, with a reason for each that the method cannot give."""

from collections.abc import Callable
from typing import Any

from capgm.common.messages import warn
from capgm.data.generators import Sample
from capgm.data.measures.answers import Answers
from capgm.data.measures.catalogue import IRRELEVANT, MEASURES, inclusion_of
from capgm.data.measures.columns import REPLACEABLE_METRICS
from capgm.study.measures.isolation import isolated
from capgm.study.measures.measured import Measured, finite_number, reason_of

# Counts that are also summarised over the draws, by their names in an estimator's `count_summary`.
_POSTERIOR_COUNTS = {
    "n_clusters": "n_oc",
    "n_clusters_1pct": "n_oc_1pct",
    "n_distributions": "n_dc",
    "largest_cluster": "largest_oc",
}


def built_in(model: Any, train: Sample, test: Sample | None, *, on_table: bool = False) -> Measured:
    """Each metric that the known truth allows: its value, or why this method cannot give it."""
    metrics: dict[str, float] = {}
    blanks: dict[str, str] = {}
    broken: dict[str, list[str]] = {}  # the metrics that each fault cost
    with isolated(model, train, test) as private:
        answers = Answers(*private)
        for name, compute in _applicable(answers).items():
            try:
                metrics[name] = finite_number(name, compute(answers))
            except NotImplementedError as error:
                blanks[name] = reason_of(error)
            except Exception as error:
                # Broken predictions fail the fit. Broken intervals cost it only the metrics that use them.
                if name not in REPLACEABLE_METRICS or isinstance(error, MemoryError):
                    raise
                blanks[name] = reason_of(error)
                broken.setdefault(blanks[name], []).append(name)
        for reason, names in broken.items():
            warn(f"No {', '.join(names)}: {reason}")
        if on_table and answers.offers("count_summary"):
            metrics |= _posterior_counts(answers.model)
        return Measured(metrics, blanks)


def _applicable(answers: Answers) -> dict[str, Callable[[Answers], Any]]:
    columns = answers.train.X.columns if answers.offers("inclusion_probabilities_") else []
    # The mean over the irrelevant predictors comes last, after each predictor's own.
    measures = [*MEASURES, *map(inclusion_of, columns)]
    measures.sort(key=lambda measure: measure.name == IRRELEVANT)
    return {each.name: each.compute for each in measures if each.compute and each.applies(answers)}


def _posterior_counts(model: Any) -> dict[str, float]:
    summary = model.count_summary()
    return {
        f"{metric}_{part}": finite_number(f"{metric}_{part}", summary.loc[count, part])
        for count, metric in _POSTERIOR_COUNTS.items()
        if count in summary.index
        for part in ("mean", "lower", "upper")
    }
