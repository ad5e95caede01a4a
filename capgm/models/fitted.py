"""What a fitted estimator holds."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError

from capgm.mcmc.families.outliers import bulk
from capgm.mcmc.observations import Observations
from capgm.mcmc.run_length import SHORT_CHAINS, Round, RunLength, next_round
from capgm.mcmc.runs import Arrays
from capgm.mcmc.terms.bases import Piece
from capgm.models.predictors.adjusting import Roles
from capgm.models.predictors.encoding import DummyEncoding, Encoding
from capgm.models.preset import ADVICE
from capgm.models.response_shape import needs_logarithm
from capgm.models.transforms import Transform
from capgm.models.watched_answers import judge_answers
from capgm.posterior.base import Posterior
from capgm.posterior.convergence import LENIENT, STRICT
from capgm.posterior.diagnostics import Diagnostics, diagnose
from capgm.posterior.expectations import draws_of_expectation
from capgm.posterior.nested import TreePosterior
from capgm.posterior.stability import Stability

# The inclusion of a predictor is diagnosed if it is in doubt by at least this much.
_DOUBT = 0.1
_WATCHED_ROWS = 8


class FittedState:
    """The settings are those at the time of the fit: `set_params` afterwards changes nothing here."""

    def __init__(
        self,
        settings: dict[str, Any],
        encoding: Encoding,
        roles: Roles,
        posterior: Posterior,
        transform: Transform,
        response: np.ndarray,
        length: RunLength,
        states: Sequence[Arrays | None] = (),
    ) -> None:
        self.settings, self.encoding, self.roles, self.posterior = settings, encoding, roles, posterior
        self.transform, self.response = transform, response  # the posterior's y is on the model's scale
        self.length, self.standard = length, LENIENT if length.max_sweeps is None else STRICT
        self.states = states  # of the chains, from which they go on
        self.left_out: dict[int, Any] = {}  # the tables of `leave_one_out`, by their number of rows

    @property
    def observed(self) -> Observations:
        """In the response's own units."""
        return replace(self.posterior.observed, values=self.response)

    @property
    def pieces(self) -> list[Piece]:
        """Those of the additive terms."""
        return self.posterior.adjustment.pieces if self.posterior.adjustment else []

    @cached_property
    def included(self) -> np.ndarray:
        """(M, predictors): whether each draw's tree splits on each of the original columns."""
        if isinstance(self.posterior, TreePosterior) and isinstance(self.encoding, DummyEncoding):
            return self.posterior.included(self.encoding.sources, len(self.encoding.columns))
        return np.zeros((self.posterior.n_draws, 0), bool)

    @cached_property
    def traces(self) -> dict[str, np.ndarray]:
        quantities = self.posterior.quantities() | self._inclusions()
        return self._by_chain(quantities | self._predictions() if self.standard is STRICT else quantities)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        chains = self.posterior.chains
        moves, truncation = [chain.moves for chain in chains], self.posterior.truncation()
        settings = {**self.settings, **self.length._asdict(), "n_chains": len(chains)}
        settings["n_burn"] = self.length.n_sweeps - self.length.n_draws * self.length.thin
        settings["is_at_cap"] = self.length.is_at_cap
        settings["has_stalled"] = self._has_stalled
        found = diagnose(
            self.traces, moves, truncation, settings, self.shape_advice, self.standard, self.stability
        )
        is_in_trouble = self.shape_advice or found.stopped == "cap"
        if is_in_trouble and self.could_take_preset:
            return replace(found, advice=(*found.advice, ADVICE))
        return found

    @property
    def could_take_preset(self) -> bool:
        """Whether the method has one, and this fit has neither it nor its additive terms."""
        return self.settings.get("preset", "auto") is None and not self.roles.adjusted

    @cached_property
    def stability(self) -> Stability | None:
        return judge_answers(self) if self.settings.get("until") == "stable" else None

    @property
    def _has_stalled(self) -> bool:
        return self.stability is not None and self.stability.has_stalled(self.length.most_growth)

    def next_round(self, *, may_give_up: bool = True) -> Round | None:
        """The stopping rules. None if the fit has met its own, or has no room for enough sweeps."""
        if self.stability is not None:
            if self.length.is_at_cap or self.stability.is_stable or (may_give_up and self._has_stalled):
                return None
            return next_round(self.length, self.stability.shortfall, len(self.response), SHORT_CHAINS)
        if self.length.is_at_cap or (shortfall := self.shortfall()) <= 1:
            return None
        return next_round(self.length, shortfall, len(self.response))

    def shortfall(self) -> float:
        """How many times as long the chains seem to need to be. The cheap quantities are tried first."""
        early = self.standard.judge(self._by_chain(self.posterior.counts() | self._inclusions())).shortfall
        return early if early > 1 else self.diagnostics.shortfall

    def _inclusions(self) -> dict[str, np.ndarray]:
        in_doubt = np.flatnonzero(np.abs(self.included.mean(axis=0) - 0.5) <= 0.5 - _DOUBT)
        return {f"inclusion_{self.encoding.names[j]}": self.included[:, j].astype(int) for j in in_doubt}

    def _predictions(self) -> dict[str, np.ndarray]:
        """E[y | x] at training rows from low responses to high. Rows with the same draws count once."""
        places = (np.arange(_WATCHED_ROWS) + 0.5) * len(self.response) / _WATCHED_ROWS
        rows = np.argsort(self.response, kind="stable")[places.astype(int)]
        means = self.transform.atom_means(self.posterior)
        draws = draws_of_expectation(self.posterior, self.posterior.X[rows], means).T
        distinct = {
            trace.tobytes(): (f"prediction_{row}", trace) for row, trace in zip(rows, draws, strict=True)
        }
        return dict(distinct.values())

    def _by_chain(self, quantities: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: values.reshape(len(self.posterior.chains), -1) for name, values in quantities.items()}

    @cached_property
    def shape_advice(self) -> str:
        """Why the family does not suit the response, if that is plain from the response."""
        y = bulk(self.posterior.y)
        if not self.posterior.family.normal or self.transform.name or len(y) < len(self.response):
            return ""
        if len(np.unique(y)) == 2:
            return (
                "The response has only two values, so the clusters just reproduce them. "
                'Code it as 0 and 1, and set family="bernoulli" (--family bernoulli).'
            )
        if needs_logarithm(self.encoding.training_frame(), y):
            return (
                "The response is skewed, so the clusters may only be slices of its tail. "
                'Fit its logarithm: transform="log" (--transform log).'
            )
        return ""


class HoldsFit:
    _fit: FittedState

    @property
    def _fitted(self) -> FittedState:
        if "_fit" not in vars(self):
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit(X, y) first.")
        return self._fit

    @property
    def _posterior(self) -> Posterior:
        return self._fitted.posterior
