"""Whether CAPGM forgets its start, where Study I's third predictor is hardest to find."""

import warnings
from dataclasses import asdict
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.problem import FAMILY, N_ROWS
from benchmarks.results import Effort, Result, Target
from capgm.data.generators import GENERATORS, Sample
from capgm.errors import CapgmWarning
from capgm.mcmc.nested.start import warm_up
from capgm.mcmc.nested.start.greedy_tree import search_trees
from capgm.mcmc.nested.tree.sides import Rule
from capgm.models import CAPGM

DATA_SETS_A_REPEAT = 4
STARTS = {"No tree": [], "The true tree": [Rule(predictor, 0.0) for predictor in range(3)]}


def measure(effort: Effort) -> Result:
    seeds = range(DATA_SETS_A_REPEAT * effort.repeats)
    samples = [GENERATORS["study1"].generate(np.random.default_rng(seed), N_ROWS, 1.0) for seed in seeds]
    inclusions = np.array(
        [[_inclusion(data, rules, effort) for rules in STARTS.values()] for data in samples]
    )
    gaps = inclusions[:, 1] - inclusions[:, 0]
    return Result(
        f"X3's inclusion in default fits of {len(seeds)} data sets of Study I at effect 1. The mean gap has "
        f"a standard error of {gaps.std(ddof=1) / len(gaps) ** 0.5:.3f}. "
        f"The largest gap is {abs(gaps).max():.2f}.",
        ["Start", "Mean inclusion"],
        [[name, f"{mean:.3f}"] for name, mean in zip(STARTS, inclusions.mean(axis=0), strict=True)],
        [Target("X3's inclusion: gap between the starts", abs(gaps.mean()), at_most=0.03)],
    )


def _inclusion(data: Sample, rules: list[Rule], effort: Effort) -> float:
    """Every chain starts from `rules`. The search still gives the proposals, from the data alone."""

    def given_trees(*arguments: Any) -> tuple[list[list[Rule]], np.ndarray]:
        trees, promise = search_trees(*arguments)
        return [rules] * len(trees), promise

    warnings.simplefilter("ignore", CapgmWarning)
    model = CAPGM(
        family_prior=asdict(FAMILY),
        n_distributions=12,
        max_sweeps=effort.max_sweeps,
        n_jobs=1,
        progress=False,
    )
    with mock.patch.object(warm_up, "search_trees", given_trees):
        return model.set_params(random_state=len(rules)).fit(data.X, data.y).inclusion_probabilities_[2]
