"""The five methods by name, what each costs, and loading any of them."""

import os
from collections.abc import Callable
from typing import NamedTuple

from capgm.mcmc.families import family_for
from capgm.mcmc.run_length import RunLength
from capgm.mcmc.terms.bases import Piece
from capgm.models.base import MixtureRegressor
from capgm.models.nested import CAM, CAPGM, DP
from capgm.models.predictors.columns import Predictor
from capgm.models.probit import PSBPLGP, PSBPReg
from capgm.models.saving.storage import open_model
from capgm.models.transforms import TRANSFORMS


class Size(NamedTuple):
    rows: int
    predictors: int
    atoms: int
    distributions: int


class Cost(NamedTuple):
    """Rough demands of a method's sampler, by which a study orders its fits and fills its nodes."""

    row_seconds: float  # of one core, per row and sweep of the published sampler. Only the ratios matter.
    collapsed_slowdown: float
    weight_bytes: Callable[[Size], int]  # of one draw's weights, in memory
    saved_weight_bytes: Callable[[Size], float]  # the same in a saved model, which is compressed
    # Per pair of rows: seconds per sweep, bytes that the chains share, and bytes per chain.
    pair_seconds: float = 0
    pair_bytes: int = 0
    chain_pair_bytes: int = 0


_NESTED = Cost(
    1e-8, 15, lambda n: 8 * n.atoms * n.distributions, lambda n: n.distributions * (3.4 * n.atoms + 8)
)
COSTS: dict[type[MixtureRegressor], Cost] = {
    CAPGM: _NESTED._replace(row_seconds=2e-8),
    CAM: _NESTED,
    DP: _NESTED,
    PSBPReg: Cost(
        1e-7, 3, lambda n: 8 * n.atoms * n.predictors, lambda n: 3.7 * n.atoms * (n.predictors + 1)
    ),
    PSBPLGP: Cost(1e-7, 3, lambda n: 8 * n.atoms + 50 * n.rows, lambda n: 37 * n.rows, 4e-10, 40, 12),
}
METHODS = {kind.method: kind for kind in COSTS}


def load(path: str | os.PathLike[str]) -> MixtureRegressor:
    """Load a model that was saved by this release or an earlier one.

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
        event = saved.array("event").astype(bool) if saved.holds("event") else None
        roles = model._roles(columns, encoding.codes)
        family = family_for(model.family, event is not None, bool(roles.subject))(**about["prior"])
        transform, response = TRANSFORMS[about.get("transform")], saved.array("response")
        if "terms" in about:
            pieces = [Piece(**piece) for piece in about["terms"]]
        else:
            pieces = roles.pieces(encoding, family, as_in_version_2=True)
        training = model._training(encoding, family, transform, response, pieces, event)
        chains = saved.chains(model._draws_type)
        length = RunLength(**about["length"]) if "length" in about else RunLength.of(model._schedule)
        if not training.is_whole or not model._can_adopt(training, chains, length):
            raise ValueError("its arrays do not match one another")
        model._adopt(model._new_fit(training, chains, length, saved.states()))
    return model
