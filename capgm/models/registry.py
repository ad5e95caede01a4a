"""The five methods by name, and loading any of them."""

import os

from capgm.mcmc.families import FAMILIES
from capgm.mcmc.run_length import RunLength
from capgm.models.base import MixtureRegressor
from capgm.models.nested import CAM, CAPGM, DP
from capgm.models.predictors.columns import Predictor
from capgm.models.probit import PSBPLGP, PSBPReg
from capgm.models.saving.storage import open_model
from capgm.models.transforms import TRANSFORMS

METHODS: dict[str, type[MixtureRegressor]] = {
    kind.method: kind for kind in (CAPGM, CAM, DP, PSBPReg, PSBPLGP)
}


def load(path: str | os.PathLike[str]) -> MixtureRegressor:
    """Open a model that `save` wrote, in this release or an earlier one.

    Parameters
    ----------
    path : str or path
        The file. It is read without pickle.

    Returns
    -------
    CAPGM, CAM, DP, PSBPReg or PSBPLGP
        The fitted estimator.

    Examples
    --------
    >>> import numpy as np, capgm
    >>> X = np.repeat([[0], [1]], 20, axis=0)
    >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
    >>> model = capgm.CAPGM(random_state=0).fit(X, y)
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     model.save(f"{folder}/model.capgm")
    ...     loaded = capgm.load(f"{folder}/model.capgm")
    >>> np.array_equal(loaded.predict(X), model.predict(X))
    True
    """
    with open_model(path) as saved:
        about = saved.description
        settings = {name: tuple(v) if isinstance(v, list) else v for name, v in about["settings"].items()}
        settings.setdefault("sampler", "published")  # the only one that the PSBPs of version 1 had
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
