"""CAPGM, CAM and DP: one nested mixture, whose groups come from a tree, are given, or are all one."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, ClassVar, cast

import numpy as np
import pandas as pd

from capgm.errors import CapgmError
from capgm.mcmc.draws import NestedDraws
from capgm.mcmc.nested import NestedRun, NestedSettings, TreeGroups, TreeSettings
from capgm.mcmc.nested.tree.thresholds import threshold_prior
from capgm.mcmc.runs import ChainRun
from capgm.models.base import MixtureRegressor
from capgm.models.interactions import with_interactions
from capgm.models.predictors.adjusting import Roles, find_roles, means_all, with_treatment
from capgm.models.predictors.columns import NUMBER, Predictor
from capgm.models.predictors.encoding import Encoding, EncodingOptions, GroupEncoding
from capgm.models.predictors.subjects import with_subjects
from capgm.models.predictors.tree_encoding import TreeEncoding
from capgm.models.preset import CHOSEN
from capgm.models.settings import whole
from capgm.models.terms import AdjustmentTerms
from capgm.models.training import Training
from capgm.models.tree import Tree, describe_tree
from capgm.models.unset import Setting, remembers_unset
from capgm.posterior.nested import GivenGroupsPosterior, NestedPosterior, TreePosterior
from capgm.posterior.subjects import WITH_SUBJECTS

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


def _departures(settings: dict[str, Any]) -> list[str]:
    """The settings that make a model other than the paper's."""
    return [
        name
        for name, papers in _PAPERS_SETTINGS.items()
        if not (isinstance(settings[name], str | None) and settings[name] in papers)
    ]


class _Nested(MixtureRegressor, AdjustmentTerms):
    adjust, interactions, until = Setting(), Setting(), Setting()
    exposure: str | int | None
    treatment: str | int | None
    subject: str | int | None
    time: str | int | None
    _draws_type = NestedDraws
    _posterior_type: ClassVar[type[NestedPosterior]]

    @property
    def preset_(self) -> dict[str, Any]:
        """The settings that `preset` chooses, as this fit used them. Empty for a fit without a preset."""
        settings = self._fitted.settings | {"transform": self.transform_}
        return {name: settings[name] for name in CHOSEN} if settings["preset"] else {}

    def _roles(self, columns: Sequence[Predictor], codes: np.ndarray) -> Roles:
        roles = with_treatment(find_roles(columns, self.adjust, self.exposure), columns, self.treatment)
        return with_subjects(roles, columns, codes, self)

    def _prepare(self, X: Any, y: Any, event: Any = None) -> Training:
        training = super()._prepare(X, y, event)
        if self.interactions is None or training.adjustment is None:
            return training
        return training._replace(
            adjustment=with_interactions(training.adjustment, training.observed, training.family)
        )

    def _new_posterior(self, training: Training, chains: Sequence[Any]) -> NestedPosterior:
        kind = WITH_SUBJECTS[self._posterior_type] if training.roles.subject else self._posterior_type
        return kind(chains, training.family, training.design, training.observed, training.adjustment)

    def _groups(self, training: Training) -> TreeGroups | np.ndarray | None:
        return None

    def _new_run(self, training: Training, seed: np.random.SeedSequence, earlier: Any) -> ChainRun:
        groups, settings = self._groups(training), self._settings_as(NestedSettings)
        adjustment, rows = training.adjustment, training.observed.order
        terms = adjustment.design(adjustment.training[rows]) if adjustment else None
        return NestedRun(training.observed[rows], groups, training.family, settings, seed, terms, earlier)


class _Grouped(_Nested):
    @property
    def group_labels_(self) -> np.ndarray:
        """Each training row's predictor group in the Dahl partition. `group_names_` describes them."""
        return self.partition("group")

    @property
    def distribution_labels_(self) -> np.ndarray:
        """Each training row's Dahl distribution cluster, numbered by rising mean response."""
        return self.partition("distribution")

    @property
    def group_names_(self) -> list[str]:
        """Each group in words."""
        raise NotImplementedError

    def profiles(self, level: str = "cluster") -> pd.DataFrame:
        """The size and the responses of each part of the Dahl partition.

        Parameters
        ----------
        level : {"cluster", "group", "distribution"}, default "cluster"
            Which partition. Only CAPGM and CAM have the last two.

        Returns
        -------
        pandas.DataFrame
            A row a part: its `rows` and `share`, and its response's mean, sd, median and range.
            With an exposure, also its total `exposure` and its `rate`: the total count over that.
            Groups and distribution clusters also have their rows' shares of each cluster.
            Groups have their `name` too, and their rows' commonest `distribution` cluster.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
        >>> model = capgm.CAPGM(random_state=0).fit(X, y)
        >>> model.profiles("distribution")["rows"].tolist()
        [20, 20]
        """
        table = super().profiles(level)
        if level == "group":
            table.insert(0, "name", self.group_names_)
            table.insert(
                1, "distribution", pd.crosstab(self.group_labels_, self.distribution_labels_).idxmax(axis=1)
            )
        return table


class CAPGM(_Grouped):
    """The common atoms pyramid group model (Parh and Gaskins).

    A tree with one rule a level sorts the rows into groups. Groups that have the same weights on a
    common set of atoms form a distribution cluster, and the rows on one atom form a cluster.

    The defaults give the paper's model. For a real table, start from ``CAPGM(preset="auto")``.

    Parameters
    ----------
    family : {"normal", "location-scale", "negative-binomial", "bernoulli", "two-part"}, default "normal"
        An atom's distribution. Normal atoms share one variance, and location-scale atoms each have their own.
        Two-part atoms are zero or else lognormal, which suits costs.
    preset : {None, "auto"}, default None
        Choose `family`, `transform`, `adjust`, `interactions`, `until` and `n_chains` to suit the response.
        Any of them that is given stays as it is, even at its default. `preset_` says what was used.
    family_prior : dict, optional
        The atoms' prior, by key. What is left out scales with the response.
    transform : {None, "log", "auto"}, default None
        Fit the response's logarithm, always or if it predicts better. Results are in the response's units.
    adjust : "all" or list of columns, optional
        The predictors to give additive terms that all atoms share. See `adjustment_terms`.
    interactions : {None, "auto"}, default None
        Add smooth interactions among the predictors in `adjust`, if the rows show any. See
        `interaction_terms`.
    exposure : column, optional
        For counts, a column of X to which the mean is proportional. It is no predictor.
    treatment : column, optional
        A predictor whose `effect` is wanted. It gets an additive term that is not shrunk towards zero.
    subject : column, optional
        For repeated measures, the column of X that says whose row each is. Subjects are then what is
        clustered, and their rows are correlated. A predictor that varies within one gets an additive term.
    time : column, optional
        With `subject`, the column of X that says when each row was observed. An atom is then a curve.
    missing : {"refuse", "split"}, default "refuse"
        With "split", a rule learns which side missing values take, or splits on missingness itself.
    n_atoms, n_distributions : int, default 30 and 40
        The most clusters (H) and distribution clusters (K), each up to 255.
    alpha_prior, beta_prior : pair of floats, default (2, 1.5) and (1.5, 2)
        The gamma shape and rate of the concentrations, of the distribution clusters and of the atoms.
    max_depth : int, default 10
        The most levels of the tree, up to 16.
    split_probability, split_decay : float, default 0.95 and 0.5
        A tree of depth d gains a level with prior probability `split_probability * (1 + d) ** -split_decay`.
    threshold_quantiles : pair of floats, optional
        A threshold is uniform between these quantiles of its predictor. The default is the paper's
        (0.05, 0.95), except that a discrete predictor can be split between any two of its levels.
    nominal : {"auto", "subsets", "dummies"}, default "auto"
        Whether a rule divides a predictor's categories in any way, or sets one apart. "auto" takes dummies
        in the paper's model, and subsets in any other.
    move_probabilities : four floats, default 0.25 each
        Of the tree moves grow, prune, resplit and change.
    sampler : {"collapsed", "published"}, default "collapsed"
        Ours, or the paper's algorithm. The posterior is the same.
    until : {"converged", "stable"}, default "converged"
        When to stop. "stable" runs many short chains until the predictions, effects and inclusion
        probabilities stop moving, which is quicker and a weaker claim.
    n_burn, n_draws, thin : int, optional
        If any is given, each chain makes `n_burn + n_draws * thin` sweeps, with 2000, 1000 and 10 for the
        others. If none is, the chains run as `until` says, or up to `max_sweeps`.
    max_sweeps : int, optional
        The cap on each chain. The default is 40,000, falling to 12,000 for large tables.
        With `until="stable"` all chains share that, and each may make at least 1,500.
    n_chains : int, default 4
        The number of chains. With `until="stable"` the default is 16.
    n_jobs : int, optional
        Threads for the chains, by default one per core. The draws do not depend on it.
    progress : bool, optional
        Whether to show a bar, by default on a terminal or in a notebook.
    random_state : int, SeedSequence or Generator, optional
        The seed.

    Attributes
    ----------
    labels_, group_labels_, distribution_labels_ : numpy.ndarray
        Each training row's cluster, group and distribution cluster.
    tree_ : Tree
        The tree of those groups. Print it to read its rules.
    inclusion_probabilities_ : numpy.ndarray
        For each of `predictor_names_`, the probability that the tree splits on it.
    prior_inclusion_probabilities_ : numpy.ndarray
        The same before the data.
    tree_settings_ : dict
        What the other settings made of the tree's prior and moves.
    diagnostics_ : Diagnostics
        Whether the chains have converged or their answers are stable, and what to do if not.

    Examples
    --------
    >>> import numpy as np, pandas as pd, capgm
    >>> rng = np.random.default_rng(0)
    >>> X = pd.DataFrame({"ward": ["east", "west"] * 30})
    >>> y = rng.normal(10 * (X["ward"] == "west"))
    >>> model = capgm.CAPGM(random_state=0).fit(X, y)
    >>> model.profiles()["rows"].tolist()
    [30, 30]
    >>> model.inclusion_probabilities_.round().tolist()
    [1.0]
    """

    method = "capgm"
    nominal: str
    threshold_quantiles: tuple[float, float] | None
    _encoding_type = TreeEncoding
    _posterior_type = TreePosterior

    @remembers_unset
    def __init__(
        self,
        family: str = "normal",
        *,
        preset: str | None = None,
        family_prior: dict[str, float] | None = None,
        transform: str | None = None,
        adjust: str | Sequence[str | int] | None = None,
        interactions: str | None = None,
        exposure: str | int | None = None,
        treatment: str | int | None = None,
        subject: str | int | None = None,
        time: str | int | None = None,
        missing: str = "refuse",
        n_atoms: int = 30,
        n_distributions: int = 40,
        alpha_prior: tuple[float, float] = (2.0, 1.5),
        beta_prior: tuple[float, float] = (1.5, 2.0),
        max_depth: int = 10,
        split_probability: float = 0.95,
        split_decay: float = 0.5,
        threshold_quantiles: tuple[float, float] | None = None,
        nominal: str = "auto",
        move_probabilities: tuple[float, float, float, float] = (0.25, 0.25, 0.25, 0.25),
        sampler: str = "collapsed",
        until: str = "converged",
        n_burn: int | None = None,
        n_draws: int | None = None,
        thin: int | None = None,
        max_sweeps: int | None = None,
        n_chains: int = 4,
        n_jobs: int | None = None,
        progress: bool | None = None,
        random_state: Any = None,
    ) -> None:
        self._store(locals())

    @property
    def _is_the_papers(self) -> bool:
        return not _departures(self.get_params())

    def _encoding_options(self, roles: Roles) -> EncodingOptions:
        subsets = self.nominal != "dummies" and not self._is_the_papers
        return super()._encoding_options(roles)._replace(subsets=subsets)

    def _groups(self, training: Training) -> TreeGroups:
        settings = self._settings_as(TreeSettings)._replace(redraws=0 if self._is_the_papers else 1)
        return TreeGroups(training.own_design, settings, cast(TreeEncoding, training.encoding).n_categories)

    def _corrected_defaults(self, training: Training) -> list[str]:
        priors = (threshold_prior(column, None) for column in training.own_design.T)
        is_corrected = self.threshold_quantiles is None and any(prior.on_boundaries for prior in priors)
        return super()._corrected_defaults(training) + ["threshold_quantiles"] * is_corrected

    @property
    def tree_(self) -> Tree:
        """The tree of the draw that gave `group_labels_`."""
        posterior, encoding = cast(TreePosterior, self._posterior), cast(TreeEncoding, self._fitted.encoding)
        return describe_tree(posterior, posterior.dahl("group")[0], encoding)

    @property
    def tree_settings_(self) -> dict[str, Any]:
        """How the tree split `nominal` predictors, and whether it `redraws` its rules in each sweep.

        Both follow from the `departures`: the settings that made the model other than the paper's.
        """
        departures = _departures(self._fitted.settings)
        nominal = "subsets" if cast(TreeEncoding, self._fitted.encoding).subsets else "dummies"
        return {"nominal": nominal, "redraws": bool(departures), "departures": departures}

    @property
    def group_names_(self) -> list[str]:
        """Each group's rules in words."""
        return self.tree_.group_names()

    @property
    def inclusion_probabilities_(self) -> np.ndarray:
        """For each of `predictor_names_`, the share of draws whose tree splits on it."""
        return self._fitted.included.mean(axis=0)

    @property
    def prior_inclusion_probabilities_(self) -> np.ndarray:
        """What `inclusion_probabilities_` would be if the data said nothing."""
        settings, encoding = self._fitted.settings, cast(TreeEncoding, self._fitted.encoding)
        depths = np.arange(settings["max_depth"] + 1)
        reached = np.cumprod(settings["split_probability"] * depths[1:] ** -float(settings["split_decay"]))
        depth_prior = -np.diff([1, *reached, 0])
        shares = np.bincount(encoding.sources, minlength=len(encoding.columns)) / max(
            len(encoding.sources), 1
        )
        return (1 - (1 - shares[:, None]) ** depths) @ depth_prior

    def predictor_combinations(self, top: int = 10) -> pd.DataFrame:
        """The sets of predictors that the sampled trees use most often.

        Parameters
        ----------
        top : int, default 10
            The most sets to list.

        Returns
        -------
        pandas.DataFrame
            A row a set: its `predictors`, and the `probability` that the tree uses just those.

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
        names, included = self.predictor_names_, self._fitted.included
        tally = Counter(tuple(names[source] for source in np.flatnonzero(draw)) for draw in included)
        rows = [(predictors, count / len(included)) for predictors, count in tally.most_common(top)]
        return pd.DataFrame(rows, columns=["predictors", "probability"])


class CAM(_Grouped):
    """The common atoms model (Denti and others), which clusters given groups and their rows.

    Each distinct row of X is a group, so give it only the columns that define the groups.

    Parameters
    ----------
    adjust : "all" or list of columns, optional
        Columns that get additive terms, and have no part in the groups. "all" takes the numeric columns,
        and leaves the categorical ones to define the groups.
    missing : {"refuse", "split"}, default "refuse"
        With "split", a missing value is a group of its own.
    family, family_prior, transform, interactions, exposure, treatment, subject, time
        As for `CAPGM`.
    preset, n_atoms, n_distributions, alpha_prior, beta_prior
        As for `CAPGM`.
    sampler, until, n_burn, n_draws, thin, max_sweeps, n_chains, n_jobs, progress, random_state
        As for `CAPGM`.

    Examples
    --------
    >>> import numpy as np, pandas as pd, capgm
    >>> X = pd.DataFrame({"site": ["a", "b", "c"] * 20})
    >>> y = np.random.default_rng(0).normal(10 * (X["site"] == "c"))
    >>> capgm.CAM(random_state=0).fit(X, y).profiles("group")["distribution"].tolist()
    [0, 0, 1]
    """

    method = "cam"
    groups_are_given = True  # so a study does not score them
    _encoding_type = GroupEncoding
    _posterior_type = GivenGroupsPosterior

    @remembers_unset
    def __init__(
        self,
        family: str = "normal",
        *,
        preset: str | None = None,
        family_prior: dict[str, float] | None = None,
        transform: str | None = None,
        adjust: str | Sequence[str | int] | None = None,
        interactions: str | None = None,
        exposure: str | int | None = None,
        treatment: str | int | None = None,
        subject: str | int | None = None,
        time: str | int | None = None,
        missing: str = "refuse",
        n_atoms: int = 30,
        n_distributions: int = 40,
        alpha_prior: tuple[float, float] = (2.0, 1.5),
        beta_prior: tuple[float, float] = (1.5, 2.0),
        sampler: str = "collapsed",
        until: str = "converged",
        n_burn: int | None = None,
        n_draws: int | None = None,
        thin: int | None = None,
        max_sweeps: int | None = None,
        n_chains: int = 4,
        n_jobs: int | None = None,
        progress: bool | None = None,
        random_state: Any = None,
    ) -> None:
        self._store(locals())

    def _roles(self, columns: Sequence[Predictor], codes: np.ndarray) -> Roles:
        roles = super()._roles(columns, codes)
        if means_all(self.adjust):
            kept = (
                j for j in roles.adjusted if columns[j].kind == NUMBER or j in roles.treatment + roles.varying
            )
            roles = roles._replace(adjusted=tuple(kept))
        if roles.adjusted and len(roles.adjusted) + len(roles.not_predictors) == len(columns):
            raise CapgmError(
                "CAM's groups come from the columns that are not in adjust, and none is left. List only the "
                'others in adjust, or make the columns of the groups categories with .astype("category").'
            )
        return roles

    def _encoding_options(self, roles: Roles) -> EncodingOptions:
        return super()._encoding_options(roles)._replace(unused=roles.adjusted + roles.not_predictors)

    def _groups(self, training: Training) -> np.ndarray:
        return training.own_design[:, 0].astype(np.int64)

    @property
    def group_names_(self) -> list[str]:
        """Each group's values in words."""
        return cast(GroupEncoding, self._fitted.encoding).group_names()

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # continuous predictors make each row a group of its own
        return tags


class DP(_Nested):
    """A Dirichlet process mixture. It ignores the predictors, of which there may be none.

    Parameters
    ----------
    adjust : "all" or list of columns, optional
        Makes it an additive regression on these columns, whose errors are the mixture.
    family, family_prior, transform, interactions, exposure, treatment, missing, n_atoms, beta_prior, sampler
        As for `CAPGM`.
    subject, time
        As for `CAPGM`.
    preset, until, n_burn, n_draws, thin, max_sweeps, n_chains, n_jobs, progress, random_state
        As for `CAPGM`.

    Examples
    --------
    >>> import numpy as np, pandas as pd, capgm
    >>> y = np.random.default_rng(0).normal([0, 10] * 30)
    >>> capgm.DP(random_state=0).fit(pd.DataFrame(index=range(60)), y).labels_[:4].tolist()
    [0, 1, 0, 1]
    """

    method = "dp"
    _encoding_type = Encoding
    _posterior_type = NestedPosterior

    @remembers_unset
    def __init__(
        self,
        family: str = "normal",
        *,
        preset: str | None = None,
        family_prior: dict[str, float] | None = None,
        transform: str | None = None,
        adjust: str | Sequence[str | int] | None = None,
        interactions: str | None = None,
        exposure: str | int | None = None,
        treatment: str | int | None = None,
        subject: str | int | None = None,
        time: str | int | None = None,
        missing: str = "refuse",
        n_atoms: int = 30,
        beta_prior: tuple[float, float] = (1.5, 2.0),
        sampler: str = "collapsed",
        until: str = "converged",
        n_burn: int | None = None,
        n_draws: int | None = None,
        thin: int | None = None,
        max_sweeps: int | None = None,
        n_chains: int = 4,
        n_jobs: int | None = None,
        progress: bool | None = None,
        random_state: Any = None,
    ) -> None:
        self._store(locals())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # every row gets the same prediction
        return tags
