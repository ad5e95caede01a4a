"""The five methods by name: loading any of them, and compiling them all."""

import os

import numpy as np

from capgm.mcmc.families import FAMILIES, NegativeBinomial, Normal
from capgm.models.base import MixtureRegressor
from capgm.models.nested import CAM, CAPGM, DP
from capgm.models.predictors.columns import Predictor
from capgm.models.probit import PSBPLGP, PSBPReg
from capgm.models.run_length import RunLength
from capgm.models.saving.storage import open_model
from capgm.models.transforms import TRANSFORMS
from capgm.posterior import dahl
from capgm.posterior.partitions import Partitions

METHODS: dict[str, type[MixtureRegressor]] = {
    kind.method: kind for kind in (CAPGM, CAM, DP, PSBPReg, PSBPLGP)
}


def load(path: str | os.PathLike[str]) -> MixtureRegressor:
    """The fitted estimator that `save` wrote."""
    with open_model(path) as saved:
        about = saved.description
        settings = {name: tuple(v) if isinstance(v, list) else v for name, v in about["settings"].items()}
        model = METHODS[about["method"]](**settings)
        columns = [Predictor(c["name"], c["kind"], tuple(c["levels"])) for c in about["columns"]]
        encoding = model._new_encoding(columns, saved.array("predictors"), about["columns_are_named"])
        family = FAMILIES[model.family](**about["prior"])
        transform, response = TRANSFORMS[about.get("transform")], saved.array("response")
        training = model._training(encoding, family, transform, response)
        chains = saved.chains(model._draws_type)
        length = RunLength(**about["length"]) if "length" in about else RunLength.of(model._schedule)
        if training.y.shape != encoding.codes.shape[:1] or not model._can_adopt(training, chains, length):
            raise ValueError("its arrays do not fit one another")
        model._adopt(training, chains, length)
    return model


def compile_kernels() -> None:
    """Compile what sampling and scoring need, into a cache that other processes read.

    Families beyond the paper's two, and additive terms, are small and compile when they are first used.
    """
    X, y = np.repeat(np.eye(2), 6, axis=0), np.arange(12) // 2
    for kind in METHODS.values():
        for family in Normal.name, NegativeBinomial.name:
            model = kind(family=family, n_burn=1, n_draws=8, thin=1)
            model.fit_chains(X, y, [model.sample_chain(X, y, np.random.SeedSequence(0))])
            model.predictive_scores(X, y)
            model.predict_quantiles(X)
            model.predict_quantiles(X, approximate=True)
            model.predict_interval(X)
    str(model.diagnostics_)  # imports ArviZ, so that the first real fit is not timed with it
    labels = np.eye(3, dtype=np.uint8)
    partitions = Partitions.of_cells(labels, np.arange(3), np.arange(3))
    dahl.paired_losses(partitions)
    dahl.shortlisted_losses(partitions)
