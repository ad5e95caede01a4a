"""One entry per built-in measure: how it is computed, what it is called, and which way is better."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from capgm.data.generators import Sample
from capgm.data.measures import formulas
from capgm.data.measures.answers import NOMINAL, QUANTILE_LEVELS, Answers

LOWER, HIGHER = "lower", "higher"
# LOWER, HIGHER, a number to be near, or None where nothing is better than anything else.
Better = str | float | None

INCLUSION_PREFIX = "inclusion_"
IRRELEVANT = "inclusion_irrelevant"

_INTERVAL_ENDS = [int(np.abs(QUANTILE_LEVELS - (1 + side * NOMINAL) / 2).argmin()) for side in (-1, 1)]
_SELECTED_ABOVE = 0.5


class Measure(NamedTuple):
    """A column of results. `compute` asks `Answers` for what it needs of the method."""

    name: str
    heading: str
    spanner: str = ""
    decimals: int | None = None  # None where it depends on the response's units
    better: Better = None
    long_heading: str = ""
    table: str = ""  # none for a measure that is shown only on request
    compute: Callable[[Answers], Any] | None = None  # none for one that the fit itself supplies
    applies: Callable[[Answers], bool] = lambda answers: True  # whether the data allow it, for any method
    version: int = 1  # a new or changed measure takes the next one, so that stored fits are known to lack it

    @property
    def title(self) -> str:
        """The heading that stands alone, without a spanner above it or a table's title to explain it."""
        return self.long_heading or f"{self.spanner} {self.heading}".strip()

    @property
    def needs_test_rows(self) -> bool:
        return self.spanner == "Test" or self.table in ("mean", "distribution", "survival")


def _knows(rows: str, truth: str) -> Callable[[Answers], bool]:
    return lambda answers: answers.knows(rows, truth)


def _is_exact(answers: Answers) -> bool:
    """A censored time is no target for a prediction."""
    return not answers.is_censored


def _brier_of_survival(answers: Answers) -> float:
    return formulas.censored_brier(answers.test.y, answers.test.event, answers.survival(), answers.horizon)


def _rmspe(rows: str, answers: Answers) -> float:
    return formulas.rmspe(getattr(answers, rows).y, answers.means(rows))


def _count(attribute: str, answers: Answers, least_percent: int = 0) -> int:
    return formulas.count_clusters(_learnt_labels(attribute, answers), least_percent)


def _agreement(attribute: str, truth: str) -> dict[str, Any]:
    def compute(answers: Answers) -> float:
        return formulas.adjusted_rand_index(getattr(answers.train, truth), _learnt_labels(attribute, answers))

    return {"decimals": 3, "better": HIGHER, "compute": compute, "applies": _knows("train", truth)}


def _learnt_labels(attribute: str, answers: Answers) -> np.ndarray:
    if attribute == "group_labels_" and getattr(answers.model, "groups_are_given", False):
        raise NotImplementedError("The method is given its groups.")
    return answers.labels(attribute)


def _intervals_of_mean(answers: Answers) -> tuple[float, float]:
    return formulas.coverage_and_width(answers.test.mean, *answers.mean_intervals().T)


def _intervals_of_y(answers: Answers) -> tuple[float, float]:
    return formulas.coverage_and_width(answers.test.y, *answers.quantiles()[:, _INTERVAL_ENDS].T)


def _selection_rates(answers: Answers) -> tuple[float, float]:
    """The shares of the relevant predictors that were selected, and of the selected that are irrelevant."""
    relevant, inclusion = set(answers.train.relevant or ()), answers.inclusion()
    chosen = [column for column, probability in inclusion.items() if probability > _SELECTED_ABOVE]
    selected = {_predictor_of(column, answers.train) for column in chosen}
    return len(selected & relevant) / max(len(relevant), 1), len(selected - relevant) / max(len(selected), 1)


def _inclusion_of_irrelevant(answers: Answers) -> Any:
    inclusion = answers.inclusion()
    return np.mean([inclusion[column] for column in _irrelevant_columns(answers.train)])


def _irrelevant_columns(train: Sample) -> list[str]:
    others = (*(train.relevant or ()), train.subject, train.time)
    return [column for column in train.X.columns if _predictor_of(column, train) not in others]


def _predictor_of(column: str, train: Sample) -> str:
    """A dummy is named predictor=level."""
    return column if column in (train.relevant or ()) else column.partition("=")[0]


_prediction = partial(Measure, table="prediction", applies=_is_exact)
_clusters = partial(Measure, table="clusters", decimals=2)
_tree = partial(Measure, table="tree", decimals=2)
_mean = partial(Measure, table="mean", applies=lambda a: a.knows("test", "mean") and _is_exact(a), version=2)
_distribution = partial(Measure, table="distribution", applies=_is_exact, version=2)
_survival = partial(Measure, table="survival", applies=_knows("test", "survival"), version=3)
_selection = partial(Measure, table="selection", decimals=3, version=2)
_posterior = partial(Measure, table="posterior", decimals=2)

# fmt: off
MEASURES = (
    # A closer fit to the training rows may be overfitting, so those scores rank nothing.
    _prediction("rmspe_train", "RMSPE", "Training", compute=partial(_rmspe, "train")),
    _prediction("lpds_train", "LPDS", "Training", 1, compute=lambda a: a.lpds("train").sum()),
    Measure("lppd_train", "LPPD", "Training", 1, applies=_is_exact, compute=lambda a: a.lppd("train").sum()),
    _prediction("rmspe_test", "RMSPE", "Test", better=LOWER, compute=partial(_rmspe, "test")),
    _prediction("lpds_test", "LPDS", "Test", 1, HIGHER, compute=lambda a: a.lpds("test").sum()),
    _prediction("lppd_test", "LPPD", "Test", 1, HIGHER, compute=lambda a: a.lppd("test").sum()),

    _clusters("n_oc", "Clusters", compute=partial(_count, "labels_")),
    _clusters("n_oc_1pct", "With 1% of rows", long_heading="Clusters with 1% of rows",
              compute=partial(_count, "labels_", least_percent=1)),
    _clusters("largest_oc", "Largest", decimals=1, long_heading="Largest cluster",
              compute=lambda a: formulas.largest_cluster(a.labels("labels_"))),
    _clusters("ari_oc", "ARI-OC", **_agreement("labels_", "clusters")),

    _tree("tree_depth", "Depth", long_heading="Tree depth", compute=Answers.tree_depth),
    _tree("n_groups", "Groups", compute=partial(_count, "group_labels_")),
    _tree("ari_group", "ARI-group", **_agreement("group_labels_", "groups")),
    _tree("n_dc", "DCs", compute=partial(_count, "distribution_labels_")),
    _tree("ari_dc", "ARI-DC", **_agreement("distribution_labels_", "distributions")),

    _mean("bias_mean", "Bias", better=0.0, long_heading="Bias of the mean",
          compute=lambda a: np.mean(a.means("test") - a.test.mean)),
    _mean("rmse_mean", "RMSE", better=LOWER, long_heading="RMSE of the mean",
          compute=lambda a: formulas.rmspe(a.test.mean, a.means("test"))),
    _mean("coverage_mean", "Coverage", "95% intervals", 3, NOMINAL, "Coverage of the mean",
          compute=lambda a: _intervals_of_mean(a)[0]),
    _mean("width_mean", "Width", "95% intervals", None, LOWER, "Interval width for the mean",
          compute=lambda a: _intervals_of_mean(a)[1]),

    _distribution("coverage_y", "Coverage", "95% intervals", 3, NOMINAL, "Coverage of y",
                  compute=lambda a: _intervals_of_y(a)[0]),
    _distribution("width_y", "Width", "95% intervals", None, LOWER, "Interval width for y",
                  compute=lambda a: _intervals_of_y(a)[1]),
    _distribution("crps_test", "CRPS", "Test", better=LOWER,
                  compute=lambda a: formulas.crps(a.test.y, a.quantiles(), QUANTILE_LEVELS)),
    _distribution("kl_test", "KL", "Test", 4, LOWER,
                  applies=lambda a: a.knows("test", "log_density") and _is_exact(a),
                  compute=lambda a: np.mean(a.test.log_density - a.log_densities())),
    _distribution("brier_test", "Brier score", "Test", 4, LOWER, applies=lambda a: a.is_binary,
                  compute=lambda a: np.mean((a.means("test") - a.test.y) ** 2)),

    _survival("brier_survival", "Brier score", "", 4, LOWER, "Brier score of survival",
              applies=lambda a: a.is_censored, compute=_brier_of_survival),
    _survival("rmse_survival", "RMSE", decimals=4, better=LOWER, long_heading="RMSE of survival",
              compute=lambda a: formulas.rmspe(a.test.survival, a.survival())),
    _survival("coverage_survival", "Coverage", "95% intervals", 3, NOMINAL, "Coverage of survival",
              compute=lambda a: formulas.coverage_and_width(a.test.survival, *a.survival_intervals().T)[0]),

    _selection("tpr", "TPR", better=HIGHER, applies=lambda a: bool(a.train.relevant),
               compute=lambda a: _selection_rates(a)[0]),
    _selection("fdr", "FDR", better=LOWER, applies=_knows("train", "relevant"),
               compute=lambda a: _selection_rates(a)[1]),
    Measure(IRRELEVANT, "Inclusion of the irrelevant", decimals=3, better=LOWER,
            applies=lambda a: a.train.relevant is not None and bool(_irrelevant_columns(a.train)),
            compute=_inclusion_of_irrelevant),

    # Each of these has its 95% credible interval in the columns that end in _lower and _upper instead.
    _posterior("n_oc_mean", "Clusters", long_heading="Mean clusters"),
    _posterior("n_oc_1pct_mean", "With 1% of rows", long_heading="Mean clusters with 1% of rows"),
    _posterior("n_dc_mean", "DCs", long_heading="Mean DCs"),
    _posterior("largest_oc_mean", "Largest cluster", decimals=0, long_heading="Mean largest cluster"),

    Measure("rhat", "R-hat", decimals=3, better=LOWER),
    Measure("ess", "ESS", decimals=0, better=HIGHER),
    Measure("answers_stable", "Stable", decimals=2, better=HIGHER),
)
TIMES = (
    Measure("cpu_seconds", "CPU seconds", better=LOWER),
    Measure("seconds", "Seconds", better=LOWER),
    Measure("sampling_seconds", "Seconds of sampling", better=LOWER),
)
# fmt: on
BUILT_IN_VERSION = max(measure.version for measure in MEASURES)


def inclusion_of(column: str) -> Measure:
    name, heading = f"{INCLUSION_PREFIX}{column}", f"Inclusion of {column}"
    return Measure(name, heading, decimals=3, compute=lambda answers: answers.inclusion()[column])
