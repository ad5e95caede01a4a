"""What a fitted estimator says about its additive terms."""

from itertools import combinations
from typing import cast

import numpy as np
import pandas as pd

from capgm.errors import CapgmError
from capgm.mcmc.terms.far_values import far_values
from capgm.models.fitted import HoldsFit
from capgm.models.predictors.columns import NUMBER, Predictor
from capgm.models.settings import PROBABILITY, whole
from capgm.posterior.base import evenly_spaced
from capgm.posterior.expectations import summarise
from capgm.posterior.nested import NestedPosterior

_POINTS, _POINTS_IN_PAIR = 50, 20
_ROWS_FOR_SIZE = 500
_PAIR_COLUMNS = ["first", "second", "sd", "first_value", "second_value", "mean", "lower", "upper"]


class AdjustmentTerms(HoldsFit):
    def adjustment_terms(self, probability: float = 0.95) -> pd.DataFrame:
        """The additive term of each predictor in `adjust`, with pointwise credible intervals.

        A term averages zero over the training rows. It is on the scale of the response, after any
        `transform`. For counts it is on the scale of the log mean, and for a binary response the log odds.

        Parameters
        ----------
        probability : float, default 0.95
            The probability of the equal-tailed intervals.

        Returns
        -------
        pandas.DataFrame
            `term` names the predictor, and `mean`, `lower` and `upper` give its term at `value`. The values
            are its categories, or up to 50 numbers across its range, then NaN if any value was missing.

        Examples
        --------
        >>> import numpy as np, pandas as pd, capgm
        >>> X = pd.DataFrame({"dose": np.tile([0.0, 1.0, 2.0], 30)})
        >>> y = 3 * X["dose"] + np.random.default_rng(0).normal(0, 0.3, 90)
        >>> model = capgm.DP(adjust="all", n_burn=200, n_draws=500, thin=2, random_state=0).fit(X, y)
        >>> model.adjustment_terms()["mean"].round().abs().tolist()
        [3.0, 0.0, 3.0]
        """
        PROBABILITY.check("probability", probability)
        fit, posterior = self._fitted, cast(NestedPosterior, self._posterior)
        if posterior.adjustment is None or not fit.roles.adjusted:
            raise CapgmError('This fit has no additive terms. Set adjust to "all" or to some columns.')
        tables = []
        for place, source in enumerate(fit.roles.adjusted):
            column = fit.encoding.columns[source]
            codes = _codes_to_show(column, fit.encoding.codes[:, source], _POINTS)
            draws = posterior.adjustment.term(place, codes, posterior.coefficients)
            table = pd.DataFrame(summarise(draws, probability), columns=["mean", "lower", "upper"])
            table.insert(0, "value", pd.Series(column.values(codes), dtype=object))
            table.insert(0, "term", column.name)
            tables.append(table)
        return pd.concat(tables, ignore_index=True)

    def interaction_terms(self, probability: float = 0.95, top: int = 6) -> pd.DataFrame:
        """The strongest interactions of two predictors, with pointwise credible intervals.

        An interaction is how far a pair departs from being additive, on the terms' scale, averaged over the
        other predictors. It averages zero over the training values of either predictor.

        Parameters
        ----------
        probability : float, default 0.95
            The probability of the equal-tailed intervals.
        top : int, default 6
            The maximum number of pairs to list.

        Returns
        -------
        pandas.DataFrame
            `first` and `second` name the pair, and `sd` is its interaction's standard deviation over the
            training rows. `mean`, `lower` and `upper` give it on a grid of `first_value` and `second_value`.
            The table is empty if the fit has no interactions.

        Examples
        --------
        >>> import numpy as np, pandas as pd, capgm
        >>> rng = np.random.default_rng(0)
        >>> X = pd.DataFrame(rng.normal(size=(80, 3)), columns=["dose", "age", "height"])
        >>> y = rng.normal(X["dose"] * X["age"], 0.3)
        >>> model = capgm.DP(adjust="all", interactions="auto", n_burn=200, thin=1, random_state=0).fit(X, y)
        >>> model.interaction_terms().loc[0, ["first", "second"]].tolist()
        ['dose', 'age']
        """
        PROBABILITY.check("probability", probability)
        whole(1).check("top", top)
        fit, posterior = self._fitted, cast(NestedPosterior, self._posterior)
        adjustment = posterior.adjustment
        if adjustment is None or adjustment.surface is None:
            return pd.DataFrame(columns=_PAIR_COLUMNS)
        rows = adjustment.training[evenly_spaced(len(fit.response), _ROWS_FOR_SIZE)]
        mean = posterior.coefficients.mean(axis=0, keepdims=True)
        sizes = {
            pair: adjustment.interaction({place: rows[:, place] for place in pair}, mean).std()
            for pair in combinations(sorted(adjustment.surface.predictors), 2)
        }
        tables = []
        for pair in sorted(sizes, key=lambda pair: -sizes[pair])[:top]:
            first, second = (fit.encoding.columns[fit.roles.adjusted[place]] for place in pair)
            first_codes, second_codes = (
                _codes_to_show(column, values[~np.isnan(values)], _POINTS_IN_PAIR)
                for column, values in zip((first, second), adjustment.training.T[list(pair)], strict=True)
            )
            grid = np.repeat(first_codes, len(second_codes)), np.tile(second_codes, len(first_codes))
            draws = adjustment.interaction(dict(zip(pair, grid, strict=True)), posterior.coefficients)
            values = (
                pd.Series(first.values(grid[0]), dtype=object),
                pd.Series(second.values(grid[1]), dtype=object),
            )
            parts = first.name, second.name, sizes[pair], *values, *summarise(draws, probability).T
            tables.append(pd.DataFrame(dict(zip(_PAIR_COLUMNS, parts, strict=True))))
        return pd.concat(tables, ignore_index=True)


def _codes_to_show(column: Predictor, training: np.ndarray, most: int) -> np.ndarray:
    known = training[~np.isnan(training)]
    is_number = column.kind == NUMBER and len(known) > 0
    codes = np.unique(known[~far_values(known)] if is_number else known)
    if is_number and len(codes) > most:
        codes = np.linspace(codes[0], codes[-1], most)
    return np.append(codes, np.nan) if len(known) < len(training) else codes
