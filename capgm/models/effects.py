"""What a fit says about E[y | x] over its training rows: a predictor's effect, and subgroups."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from capgm.common.messages import warn
from capgm.common.words import in_words
from capgm.errors import CapgmError
from capgm.models.caching import once_per_fit
from capgm.models.fitted import FittedState, HoldsFit
from capgm.models.predictions import design_of
from capgm.models.predictors.adjusting import place_of_column
from capgm.models.predictors.columns import NUMBER, UNSEEN
from capgm.models.predictors.inputs import quoted
from capgm.models.settings import PROBABILITY, whole
from capgm.models.summary_tree import SummaryTree
from capgm.models.watched_answers import codes_to_compare
from capgm.posterior.base import blocks
from capgm.posterior.expectations import draws_of_expectation, expectation, summarise, times_exponential

SUBGROUP, USUAL_LEAVES = "subgroup", 6
_IMPLAUSIBLE = 10


class Subgroups(NamedTuple):
    """Numbered by rising mean or, with an exposure, by rising rate."""

    labels: np.ndarray
    conditions: list[dict[str, str]]  # by predictor
    totals: np.ndarray  # (draws, subgroups): the sums of E[y | x] over their rows
    explained: float


class Effects(HoldsFit):
    def effect(
        self, column: str | int, reference: Any, value: Any, by: Any = None, probability: float = 0.95
    ) -> pd.DataFrame:
        """The total effect of a predictor, through its additive term and the tree together.

        This is the change in E[y | x] when the column goes from `reference` to `value`, averaged over the
        training rows. It is causal only if the other predictors include every confounder and no consequence
        of this one, and every kind of row could have had either value. Priors shrink an effect towards zero,
        unless the column is the fit's `treatment`.

        For censored times it is a difference in the restricted mean up to `horizon_`. With `subject` it is
        the effect for new subjects, and setting `by` to the time column gives it at each visit.

        Parameters
        ----------
        column : str or int
            The predictor, by name or position.
        reference, value
            The two numbers or categories to compare.
        by : str or int, optional
            Average within each value of this column of X or, with "subgroup", within each of `subgroups()`.
        probability : float, default 0.95
            The probability of the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            The `estimate`, `lower` and `upper`, in the response's units: one row, or one per value of `by`.
            With an exposure, `rate`, `rate_lower` and `rate_upper` give the effect per unit of exposure.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
        >>> model = capgm.CAPGM(random_state=0).fit(X, y)
        >>> model.effect("X1", 0, 1)["estimate"].round().tolist()
        [10.0]
        """
        PROBABILITY.check("probability", probability)
        fit = _with_joint_draws(self._fitted, "effect")
        source = place_of_column("effect", column, fit.encoding.columns)
        name, X = fit.encoding.names[source], fit.encoding.training_frame()
        for role in ("exposure", "subject"):
            if source in getattr(fit.roles, role):
                raise CapgmError(f"{quoted(name)} is the {role}, which is not a predictor.")
        for given in (reference, value):
            _check_value(fit, source, given)
        labels, index = _strata(fit, by, name)
        before, after = (
            expectation_totals(
                fit, design_of(fit, _with_value(X, name, given), type(self).__name__, True), labels
            )
            for given in (reference, value)
        )
        return _averages(fit, after - before, labels, probability, "estimate").set_axis(index)

    def subgroups(self, max_leaves: int = USUAL_LEAVES, probability: float = 0.95) -> pd.DataFrame:
        """A few simple rules that summarise how E[y | x] differs among the training rows.

        They are the leaves of a regression tree on the posterior mean, so they vary little between seeds.
        A split is kept only if its sides clearly differ. `partition("subgroup")` gives each row's subgroup.
        For censored times the mean is restricted to `horizon_`, and with `time` it is that at `horizon_`.
        With a `treatment`, the rules describe the mean averaged over its values.

        Parameters
        ----------
        max_leaves : int, default 6
            The maximum number of subgroups.
        probability : float, default 0.95
            The probability of the equal-tailed intervals.

        Returns
        -------
        pandas.DataFrame
            One row per subgroup, by increasing mean: its `rule`, its `rows`, and the `mean` of E[y | x] over
            them with its `lower` and `upper` limits. With an exposure they are chosen and ordered by their
            `rate`, which has `rate_lower` and `rate_upper`. `attrs["explained"]` is the share of the
            posterior mean's variance that lies between the subgroups.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
        >>> model = capgm.CAPGM(random_state=0).fit(X, y)
        >>> model.subgroups()["rule"].tolist()
        ['X1 = 0', 'X1 = 1']
        """
        whole(1, 100).check("max_leaves", max_leaves)
        PROBABILITY.check("probability", probability)
        found = find_subgroups(self._fitted, int(max_leaves))
        table = _averages(self._fitted, found.totals, found.labels, probability, "mean")
        table.insert(0, "rule", [", ".join(rule.values()) or "all rows" for rule in found.conditions])
        table.insert(1, "rows", np.bincount(found.labels))
        table.index.name, table.attrs["explained"] = SUBGROUP, found.explained
        return table


@once_per_fit
def find_subgroups(fit: FittedState, max_leaves: int) -> Subgroups:
    posterior = _with_joint_draws(fit, "subgroups").posterior
    exposures = fit.roles.exposures(fit.encoding.codes)
    codes = fit.encoding.codes.copy()
    if fit.roles.time:  # or the subgroups would differ in when they were seen
        codes[:, fit.roles.time] = posterior.horizon
    design = fit.roles.design(fit.encoding, codes) if fit.roles.time else posterior.X
    designs = _under_each_treatment(fit, codes) or [design]
    atom_means = fit.transform.atom_means(posterior)
    means = np.mean([expectation(posterior, each, atom_means) for each in designs], axis=0) / exposures
    sources = [
        j for j in range(len(fit.encoding.columns)) if j not in fit.roles.not_predictors + fit.roles.treatment
    ]
    tree = SummaryTree(fit.encoding, sources, means, exposures, max_leaves)
    totals = tree.prune(np.mean([expectation_totals(fit, each, tree.labels()) for each in designs], axis=0))
    labels, leaves = tree.labels(), tree.root.leaves()
    if fit.roles.treatment:
        totals = expectation_totals(fit, design, labels)
    order = np.argsort(totals.mean(axis=0) / np.bincount(labels, exposures), kind="stable")
    conditions = [tree.conditions(leaves[place]) for place in order]
    return Subgroups(np.argsort(order)[labels], conditions, totals[:, order], tree.explained())


def _under_each_treatment(fit: FittedState, codes: np.ndarray) -> list[np.ndarray]:
    """The design with all rows treated alike, or else rules would pick out the rows that were treated."""
    designs, treated = [], codes.copy()
    for source in fit.roles.treatment:
        for code in codes_to_compare(fit.encoding.columns[source], codes[:, source]):
            treated[:, source] = code
            designs.append(fit.roles.design(fit.encoding, treated))
    return designs


def expectation_totals(fit: FittedState, design: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """(draws, labels): the sum of E[y | x] over the rows of each label."""
    posterior, n_rows = fit.posterior, len(labels)
    means = fit.transform.atom_means(posterior)
    members = sparse.csr_array((np.ones(n_rows), (np.arange(n_rows), labels)))
    totals = np.zeros((posterior.n_draws, members.shape[1]))
    highest = 0.0
    for rows in blocks(n_rows, posterior.n_draws):
        draws = draws_of_expectation(posterior, design[rows], means)
        totals += draws @ members[rows]
        highest = max(highest, draws.mean(axis=0).max())
    if means.with_shift is times_exponential and highest > _IMPLAUSIBLE * fit.response.max() > 0:
        warn(
            f"The model gives some rows a mean over {_IMPLAUSIBLE} times the largest response, which may "
            "dominate an effect or a subgroup. Check for extreme predictor values, and for predictors so "
            "correlated that one cannot change without the other."
        )
    return totals


def _averages(
    fit: FittedState, totals: np.ndarray, labels: np.ndarray, probability: float, heading: str
) -> pd.DataFrame:
    summary = summarise(totals, probability)
    table = pd.DataFrame(summary / np.bincount(labels)[:, None], columns=[heading, "lower", "upper"])
    if fit.roles.exposure:
        exposures = np.bincount(labels, fit.roles.exposures(fit.encoding.codes))
        table[["rate", "rate_lower", "rate_upper"]] = summary / exposures[:, None]
    return table


def _strata(fit: FittedState, by: Any, name: str) -> tuple[np.ndarray, pd.Index]:
    """Each training row's stratum, and the strata's names. A column called subgroup is that column."""
    if by is None:
        return np.zeros(len(fit.response), int), pd.Index([name])
    if isinstance(by, str) and by == SUBGROUP and by not in fit.encoding.names:
        labels = find_subgroups(fit, USUAL_LEAVES).labels
        return labels, pd.RangeIndex(labels.max() + 1, name=SUBGROUP)
    source = place_of_column("by", by, fit.encoding.columns)
    codes, labels = np.unique(fit.encoding.codes[:, source], return_inverse=True)
    column = fit.encoding.columns[source]
    return labels, pd.Index(np.asarray(column.values(codes)), name=column.name)


def _with_value(X: pd.DataFrame, name: str, value: Any) -> pd.DataFrame:
    changed = X.copy(deep=False)
    changed[name] = value
    return changed


def _check_value(fit: FittedState, source: int, value: Any) -> None:
    column = fit.encoding.columns[source]
    subject = f"An effect of {quoted(column.name)} compares two"
    if not np.isscalar(value) or pd.isna(value):
        raise CapgmError(f"{subject} single, non-missing values, not {value!r}.")
    if column.kind == NUMBER and isinstance(value, str):
        raise CapgmError(f"{subject} numbers, not {quoted(value)}.")
    if column.kind != NUMBER and column.codes(pd.Series([value]))[0] == UNSEEN:
        known = in_words(map(quoted, column.levels), 20)
        raise CapgmError(f"{subject} of its categories, not {quoted(value)}. They are {known}.")


def _with_joint_draws(fit: FittedState, purpose: str) -> FittedState:
    if not fit.posterior.has_joint_draws:
        raise CapgmError(
            f"PSBP-LGP does not support {purpose}(). It draws each row's mean separately, so the intervals "
            "would be too narrow. Use another method."
        )
    return fit
