"""What a fitted estimator says about its additive terms."""

from typing import cast

import numpy as np
import pandas as pd

from capgm.errors import CapgmError
from capgm.mcmc.terms.far_values import far_values
from capgm.models.fitted import HoldsFit
from capgm.models.predictors.columns import NUMBER, Predictor
from capgm.models.settings import PROBABILITY
from capgm.posterior.expectations import summarise
from capgm.posterior.nested import NestedPosterior

_POINTS = 50


class AdjustmentTerms(HoldsFit):
    def adjustment_terms(self, probability: float = 0.95) -> pd.DataFrame:
        """The additive term of each predictor in `adjust`, with pointwise credible intervals.

        A term averages zero over the training rows. It adds to the response or, with a `transform`, to
        the transformed one. For counts it adds to the log of the mean, and for 0 or 1 to the log odds.

        Parameters
        ----------
        probability : float, default 0.95
            Of the equal-tailed intervals.

        Returns
        -------
        pandas.DataFrame
            `term` names the predictor, and `mean`, `lower` and `upper` give its term at `value`. The values
            are its categories, or up to 50 numbers across its range, and last NaN if it was ever missing.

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
            raise CapgmError(
                'This fit has no additive terms. Fit it with adjust="all", or with some columns.'
            )
        tables = []
        for place, source in enumerate(fit.roles.adjusted):
            column = fit.encoding.columns[source]
            codes = _codes_to_show(column, fit.encoding.codes[:, source])
            draws = posterior.adjustment.term(place, codes, posterior.coefficients)
            table = pd.DataFrame(summarise(draws, probability), columns=["mean", "lower", "upper"])
            table.insert(0, "value", pd.Series(column.values(codes), dtype=object))
            table.insert(0, "term", column.name)
            tables.append(table)
        return pd.concat(tables, ignore_index=True)


def _codes_to_show(column: Predictor, training: np.ndarray) -> np.ndarray:
    known = training[~np.isnan(training)]
    is_number = column.kind == NUMBER and len(known) > 0
    codes = np.unique(known[~far_values(known)] if is_number else known)
    if is_number and len(codes) > _POINTS:
        codes = np.linspace(codes[0], codes[-1], _POINTS)
    return np.append(codes, np.nan) if len(known) < len(training) else codes
