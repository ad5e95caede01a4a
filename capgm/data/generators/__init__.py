"""Simulated data sets. A generator is `f(rng, n, effect, **settings) -> Sample` and one entry here."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from capgm.data.generators import denti, functions, paper, responses, stress
from capgm.data.generators.sample import Sample

__all__ = ["GENERATORS", "Design", "Sample"]


class Design(NamedTuple):
    """A generator, and the response family that methods assume for its data."""

    generate: Callable[..., Sample]
    family: str = "normal"


GENERATORS = {
    "study1": Design(paper.study1),
    "study2": Design(paper.study2),
    "other-thresholds": Design(partial(paper.study1, thresholds=(-0.23, 0.11, -0.07))),
    "many-predictors": Design(partial(paper.study1, n_predictors=200)),
    "binary-predictors": Design(stress.binary_predictors),
    "correlated-predictors": Design(stress.correlated_predictors),
    "interaction": Design(stress.interaction),
    "shape": Design(stress.shape),
    "counts": Design(stress.counts, family="negative-binomial"),
    "no-signal": Design(stress.no_signal),
    "step": Design(functions.step),
    "linear": Design(functions.linear),
    "friedman": Design(functions.friedman),
    "denti-1a": Design(denti.scenario_1a),
    "crossing-hazards": Design(responses.crossing_hazards),
    "costs": Design(responses.costs, family="two-part"),
    "trajectories": Design(responses.trajectories),
}
