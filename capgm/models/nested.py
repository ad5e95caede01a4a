"""The estimators CAPGM, CAM and DP, whose groups come from a tree, are given, or are all one."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from capgm.errors import CapgmError
from capgm.mcmc.nested import TreeGroups, TreeSettings
from capgm.mcmc.nested.tree.thresholds import threshold_prior
from capgm.models.nested_base import GroupedMixture, NestedMixture
from capgm.models.parameters import remembers_unset
from capgm.models.predictors.adjusting import Roles, means_all
from capgm.models.predictors.columns import NUMBER, Predictor
from capgm.models.predictors.encoding import Encoding, EncodingOptions, GroupEncoding
from capgm.models.predictors.tree_encoding import TreeEncoding
from capgm.models.training import Training
from capgm.models.tree_summaries import TreeSummaries, departures_from_paper
from capgm.posterior.nested import GivenGroupsPosterior, NestedPosterior, TreePosterior


class CAPGM(TreeSummaries, GroupedMixture):
    """The common atoms pyramid group model (Parh and Gaskins).

    A tree with one rule per level sorts the rows into groups. The response follows a mixture of shared
    components, called atoms. Groups with the same mixture weights form a distribution cluster, and the rows
    assigned to one atom form a cluster.

    The defaults give the paper's model. For real data, start from ``CAPGM(preset="auto")``.

    Parameters
    ----------
    family : {"normal", "location-scale", "negative-binomial", "bernoulli", "two-part"}, default "normal"
        The atoms' distribution. Normal atoms share one variance, and location-scale atoms have one each.
        Two-part atoms mix zeros with a lognormal, which suits costs.
    preset : {None, "auto"}, default None
        Choose `family`, `transform`, `adjust`, `interactions`, `until` and `n_chains` to suit the response.
        Any that you set overrides the preset, even at its default value. `preset_` shows what was used.
    family_prior : dict, optional
        Parameters of the atoms' prior, by name. Those that are omitted are scaled to the response.
    transform : {None, "log", "auto"}, default None
        Model the logarithm of the response: always, or with "auto" if that predicts better. Results are
        reported in the original units.
    adjust : "all" or list of columns, optional
        The predictors that get additive terms, shared by all atoms. See `adjustment_terms`.
    interactions : {None, "auto"}, default None
        Add smooth interactions among the predictors in `adjust`, if the data show any. See
        `interaction_terms`.
    exposure : column, optional
        For counts, a column of X to which the mean is proportional. It is not used as a predictor.
    treatment : column, optional
        The predictor whose `effect` is of interest. It gets an additive term that is not shrunk towards zero.
    subject : column, optional
        For repeated measures, the column of X that identifies the subject. Subjects are then clustered, and
        their rows are correlated. A predictor that varies within subjects gets an additive term.
    time : column, optional
        With `subject`, the column of X that gives the time of each row. Each atom is then a curve.
    missing : {"refuse", "split"}, default "refuse"
        How to handle missing predictors. With "split", a rule learns which side they belong to, or splits on
        missingness itself.
    n_atoms, n_distributions : int, default 30 and 40
        The maximum numbers of clusters (H) and distribution clusters (K), each up to 255.
    alpha_prior, beta_prior : pair of floats, default (2, 1.5) and (1.5, 2)
        The shape and rate of the gamma priors on the concentrations of the distribution clusters and atoms.
    max_depth : int, default 10
        The maximum depth of the tree, up to 16.
    split_probability, split_decay : float, default 0.95 and 0.5
        A tree of depth d gains a level with prior probability `split_probability * (1 + d) ** -split_decay`.
    threshold_quantiles : pair of floats, optional
        A threshold is uniform between these quantiles of its predictor. The default is the paper's
        (0.05, 0.95), except that a discrete predictor can be split between any two of its levels.
    nominal : {"auto", "subsets", "dummies"}, default "auto"
        Whether a rule can split a predictor's categories into any two subsets, or only one from the rest.
        "auto" uses dummies in the paper's model, and subsets otherwise.
    move_probabilities : four floats, default 0.25 each
        The probabilities of the tree moves grow, prune, resplit and change.
    sampler : {"collapsed", "published"}, default "collapsed"
        capgm's own sampler, or the paper's algorithm. Both have the same posterior.
    until : {"converged", "stable"}, default "converged"
        The stopping rule. "stable" runs many short chains until the predictions, effects and inclusion
        probabilities stop changing. That is faster, but a weaker guarantee than convergence.
    n_burn, n_draws, thin : int, optional
        Setting any of these fixes each chain's length at `n_burn + n_draws * thin` sweeps. The others then
        default to 2000, 1000 and 10. Otherwise `until` and `max_sweeps` decide the length.
    max_sweeps : int, optional
        The maximum number of sweeps per chain. The default is 40,000, falling to 12,000 for large tables.
        With `until="stable"` that default is divided among the chains, with at least 1,500 each.
    n_chains : int, default 4
        The number of chains. With `until="stable"` the default is 16.
    n_jobs : int, optional
        The number of threads, by default one per core. The draws do not depend on it.
    progress : bool, optional
        Whether to show a progress bar. By default it is shown in terminals and notebooks.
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
        The same probabilities under the prior.
    tree_settings_ : dict
        The tree prior and moves that the other settings imply.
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
        return not departures_from_paper(self.get_params())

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


class CAM(GroupedMixture):
    """The common atoms model (Denti et al.), which clusters given groups and their rows.

    Each distinct row of X is a group, so give it only the columns that define the groups.

    Parameters
    ----------
    adjust : "all" or list of columns, optional
        Columns that get additive terms, and do not define groups. "all" takes the numeric columns,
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
                "CAM's groups come from the columns that are not in adjust, and there are none. Remove the "
                'grouping columns from adjust, or make them categorical with .astype("category").'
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


class DP(NestedMixture):
    """A Dirichlet process mixture. It ignores predictors that are not in `adjust`, so X may have no columns.

    Parameters
    ----------
    adjust : "all" or list of columns, optional
        Fit an additive regression on these columns, with errors that follow the mixture.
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
