"""What a fitted CAPGM says about its tree."""

from collections import Counter
from typing import Any, cast

import numpy as np
import pandas as pd

from capgm.models.fitted import HoldsFit
from capgm.models.predictors.tree_encoding import TreeEncoding
from capgm.models.settings import whole
from capgm.models.tree import Tree, describe_tree
from capgm.posterior.nested import TreePosterior

# The values that keep a model the paper's. With any other, its tree may take subsets and redraw its rules.
_PAPERS_SETTINGS = {
    "family": ("normal", "negative-binomial"),
    "transform": (None,),
    "adjust": (None,),
    "exposure": (None,),
    "treatment": (None,),
    "subject": (None,),
    "missing": ("refuse",),
    "nominal": ("auto", "dummies"),
}


def departures_from_paper(settings: dict[str, Any]) -> list[str]:
    """The settings in which a model differs from the paper's."""
    return [
        name
        for name, papers in _PAPERS_SETTINGS.items()
        if not (isinstance(settings[name], str | None) and settings[name] in papers)
    ]


class TreeSummaries(HoldsFit):
    @property
    def tree_(self) -> Tree:
        """The tree of the draw that gave `group_labels_`."""
        posterior, encoding = cast(TreePosterior, self._posterior), cast(TreeEncoding, self._fitted.encoding)
        return describe_tree(posterior, posterior.dahl("group")[0], encoding)

    @property
    def tree_settings_(self) -> dict[str, Any]:
        """How the tree split `nominal` predictors, and whether it `redraws` its rules in each sweep.

        Both depend on the `departures`: the settings in which the model differs from the paper's.
        """
        departures = departures_from_paper(self._fitted.settings)
        nominal = "subsets" if cast(TreeEncoding, self._fitted.encoding).subsets else "dummies"
        return {"nominal": nominal, "redraws": bool(departures), "departures": departures}

    @property
    def group_names_(self) -> list[str]:
        """The rules that define each group."""
        return self.tree_.group_names()

    @property
    def inclusion_probabilities_(self) -> np.ndarray:
        """For each of `predictor_names_`, the share of draws whose tree splits on it."""
        return self._fitted.included.mean(axis=0)

    @property
    def prior_inclusion_probabilities_(self) -> np.ndarray:
        """For each of `predictor_names_`, the prior probability that the tree splits on it."""
        settings, encoding = self._fitted.settings, cast(TreeEncoding, self._fitted.encoding)
        depths = np.arange(settings["max_depth"] + 1)
        reached = np.cumprod(settings["split_probability"] * depths[1:] ** -float(settings["split_decay"]))
        depth_prior = -np.diff([1, *reached, 0])
        n_features = np.bincount(encoding.sources, minlength=len(encoding.columns))
        shares = n_features / max(n_features.sum(), 1)
        return (1 - (1 - shares[:, None]) ** depths) @ depth_prior

    def predictor_combinations(self, top: int = 10) -> pd.DataFrame:
        """The sets of predictors that the sampled trees use most often.

        Parameters
        ----------
        top : int, default 10
            The maximum number of sets to list.

        Returns
        -------
        pandas.DataFrame
            One row per set: its `predictors`, and the `probability` that the tree uses exactly those.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
        >>> model = capgm.CAPGM(random_state=0).fit(X, y)
        >>> model.predictor_combinations()["predictors"][0]
        ('X1',)
        """
        whole(1).check("top", top)
        names, included = self._fitted.encoding.names, self._fitted.included
        tally = Counter(tuple(names[source] for source in np.flatnonzero(draw)) for draw in included)
        rows = [(predictors, count / len(included)) for predictors, count in tally.most_common(top)]
        return pd.DataFrame(rows, columns=["predictors", "probability"])
