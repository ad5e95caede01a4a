"""What CAPGM, CAM and DP share: one nested mixture, with or without groups."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from capgm.mcmc.draws import NestedDraws
from capgm.mcmc.nested import NestedRun, NestedSettings, TreeGroups
from capgm.mcmc.runs import ChainRun
from capgm.models.base import MixtureRegressor
from capgm.models.interactions import with_interactions
from capgm.models.parameters import Setting
from capgm.models.predictors.adjusting import Roles, find_roles, with_treatment
from capgm.models.predictors.columns import Predictor
from capgm.models.predictors.subjects import with_subjects
from capgm.models.preset import CHOSEN
from capgm.models.terms import AdjustmentTerms
from capgm.models.training import Training
from capgm.posterior.nested import NestedPosterior
from capgm.posterior.subjects import WITH_SUBJECTS


class NestedMixture(AdjustmentTerms, MixtureRegressor):
    adjust, interactions, until = Setting(), Setting(), Setting()
    exposure: str | int | None
    treatment: str | int | None
    subject: str | int | None
    time: str | int | None
    _draws_type = NestedDraws
    _posterior_type: ClassVar[type[NestedPosterior]]

    @property
    def preset_(self) -> dict[str, Any]:
        """The values that this fit used for the settings that `preset` covers. Empty without a preset."""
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
        # Only with interactions, so that a seed gives an additive fit the draws that it always has.
        settings = settings._replace(seeks_steps=self.interactions is not None)
        adjustment, rows = training.adjustment, training.observed.order
        terms = adjustment.training_design(rows) if adjustment else None
        return NestedRun(training.observed[rows], groups, training.family, settings, seed, terms, earlier)


class GroupedMixture(NestedMixture):
    @property
    def group_labels_(self) -> np.ndarray:
        """Each training row's predictor group in the Dahl partition. `group_names_` describes them."""
        return self.partition("group")

    @property
    def distribution_labels_(self) -> np.ndarray:
        """Each training row's Dahl distribution cluster, numbered by increasing mean response."""
        return self.partition("distribution")

    @property
    def group_names_(self) -> list[str]:
        """A description of each group."""
        raise NotImplementedError

    def profiles(self, level: str = "cluster") -> pd.DataFrame:
        table = super().profiles(level)
        if level == "group":
            table.insert(0, "name", self.group_names_)
            table.insert(
                1, "distribution", pd.crosstab(self.group_labels_, self.distribution_labels_).idxmax(axis=1)
            )
        return table
