"""What a fitted estimator gives for checking it, and for comparing it with another fit."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from capgm.errors import CapgmError, CapgmWarning
from capgm.models.fitted import HoldsFit
from capgm.models.settings import whole
from capgm.posterior.leave_one_out import CHECKING_SEED, MIN_DRAWS, leave_one_out

MAX_POINTWISE_VALUES = 100_000_000


class Checking(HoldsFit):
    def leave_one_out(self, max_rows: int | None = None) -> pd.DataFrame:
        """Leave-one-out predictions of the training rows, by importance sampling (PSIS).

        It uses up to 1,000 draws, and does not refit the model.

        Parameters
        ----------
        max_rows : int, optional
            Check only this many rows, chosen at random. Fits of the same table check the same rows.

        Returns
        -------
        pandas.DataFrame
            Indexed by the rows' positions. `log_density` is in the response's own units, and its sum
            compares fits: higher is better. `pit` is the predictive probability of a smaller response, which
            is uniform if the model is right. Where `pareto_k` is above 0.7, the row's values are unreliable.
            A censored time gets its log survival probability. With `subject`, whole subjects are left out:
            each has one row, with the joint density of their visits and the `pit` of one visit.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
        >>> model = capgm.CAPGM(random_state=0).fit(X, y)
        >>> model.leave_one_out(max_rows=10).shape
        (10, 3)
        """
        whole(1).or_none().check("max_rows", max_rows)
        fit, units = self._fitted, self._posterior.observed.unit_of_row
        if fit.posterior.n_draws < MIN_DRAWS:
            raise CapgmError(f"Leave-one-out needs at least {MIN_DRAWS} draws. Raise n_draws.")
        n_checked = min(fit.observed.n_units, max_rows or len(units))
        if n_checked not in fit.left_out:
            rows = np.random.default_rng(CHECKING_SEED).permutation(len(units))
            if fit.roles.subject:  # one visit of each, with subjects of few and of many visits as likely
                rows = rows[np.unique(units[rows], return_index=True)[1]]
                rows = np.random.default_rng(CHECKING_SEED).permutation(rows)
            rows = np.sort(rows[:n_checked])
            table = pd.DataFrame(leave_one_out(fit.posterior, rows)._asdict(), pd.Index(rows, name="row"))
            table["log_density"] += fit.transform.unit_jacobians(fit.observed)[units[rows]]
            fit.left_out[n_checked] = table
        return fit.left_out[n_checked].copy()

    def to_arviz(self, log_likelihood: bool = True) -> Any:
        """Convert the fit to ArviZ's format, for its plots and for `arviz_stats.loo` and `compare`.

        Parameters
        ----------
        log_likelihood : bool, default True
            Include each draw's log density of each training row, with the row's atom summed out. It is in
            the response's own units, so that fits with and without a `transform` can be compared.

        Returns
        -------
        xarray.DataTree
            `posterior` holds `traces_`. `observed_data` and `log_likelihood` each hold `y`. With `subject`
            the log likelihood is of each subject, and the responses are called `visits`.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
        >>> model = capgm.CAPGM(random_state=0).fit(X, y)
        >>> model.to_arviz()["log_likelihood"]["y"].dims
        ('chain', 'draw', 'row')
        """
        from arviz_base import from_dict

        fit, posterior = self._fitted, self._posterior
        # In ArviZ log_likelihood is the name of a group, and a slash would make a path.
        names = {name: name.replace("/", "\N{DIVISION SLASH}") for name in fit.traces}
        names["log_likelihood"] = "total_log_likelihood"
        groups = {
            "posterior": {names[name]: trace.copy() for name, trace in fit.traces.items()},
            "observed_data": {"y": fit.response.copy()},
        }
        if log_likelihood and posterior.n_draws * len(fit.response) > MAX_POINTWISE_VALUES:
            warnings.warn(
                f"The pointwise log likelihood is left out, as it has over {MAX_POINTWISE_VALUES:,} values. "
                "Compare such fits with leave_one_out(max_rows=...).",
                CapgmWarning,
                stacklevel=2,
            )
        elif log_likelihood:
            logs = posterior.log_densities(posterior.X, posterior.observed)
            logs += fit.transform.unit_jacobians(fit.observed)
            groups["log_likelihood"] = {"y": logs.reshape(len(posterior.chains), -1, logs.shape[1])}
        if fit.roles.subject:
            groups["observed_data"] = {"visits": groups["observed_data"]["y"]}
        return from_dict(groups, dims={"y": ["subject" if fit.roles.subject else "row"], "visits": ["row"]})
