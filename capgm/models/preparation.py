"""How an estimator checks and encodes the user's X and y for its sampler."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any, ClassVar

import numpy as np

from capgm.mcmc.families import FAMILIES, Family, family_for
from capgm.mcmc.families.censored import Censored
from capgm.mcmc.families.outliers import gross_outliers
from capgm.mcmc.families.two_part import TwoPart
from capgm.mcmc.terms.bases import Piece
from capgm.models.events import as_events
from capgm.models.outliers import outlier_notices
from capgm.models.parameters import Parameters
from capgm.models.predictors.adjusting import Roles
from capgm.models.predictors.columns import Predictor
from capgm.models.predictors.encoding import Encoding, EncodingOptions, read_columns
from capgm.models.predictors.inputs import as_frame, as_response, check_size, require_positive
from capgm.models.predictors.subjects import check_subjects, subject_notices, with_subjects_as_categories
from capgm.models.predictors.term_notices import far_value_notices
from capgm.models.response_shape import prefers_logarithm
from capgm.models.settings import check_censoring
from capgm.models.training import Training
from capgm.models.transforms import TRANSFORMS, Transform


class Preparation(Parameters):
    _encoding_type: ClassVar[type[Encoding]]

    def _prepare(self, X: Any, y: Any, event: Any = None) -> Training:
        self.check_settings()
        frame, is_named = as_frame(X)
        self._check_rows(len(frame))
        response, is_seen, reading = as_response(y, len(frame), self.family, is_training=True), None, ""
        if event is not None:
            check_censoring(self.get_params())
            is_seen, reading = as_events(event, len(frame), is_training=True)
            require_positive(response, y, "Times must be above 0. Give an event at once a small time.")
        frame = with_subjects_as_categories(frame, vars(self).get("subject"))
        encoding = self._new_encoding(*read_columns(frame, self.missing == "split"), is_named)
        roles = self._roles(encoding.columns, encoding.codes)
        roles.check_values(encoding, encoding.codes, frame.index)
        check_subjects(encoding, roles)
        transform = self._choose_transform(encoding, response, y) if event is None else TRANSFORMS["log"]
        observed = roles.observations(encoding.codes, transform.forward(response), is_seen)
        kind = family_for(self.family, event is not None, bool(roles.subject))
        family = kind.for_observed(observed, self.family_prior)
        notices = (
            *encoding.notices,
            *filter(None, [reading]),
            *subject_notices(encoding, roles),
            *([] if family.lowest == 0 else outlier_notices(response, y, observed.values)),
            *far_value_notices(encoding, roles.adjusted, frame.index),
        )
        pieces = roles.pieces(encoding, family, may_take_logs=self._may_take_logs(family))
        training = self._training(encoding, family, transform, response, pieces, is_seen)
        return training._replace(notices=notices)

    def _may_take_logs(self, family: Family) -> bool:
        """Where terms multiply, a power of a skewed predictor is safer than its exponential."""
        if family.proportional:  # without interactions, a seed gives the draws that it always has
            return getattr(self, "interactions", None) is not None
        return isinstance(family, Censored | TwoPart)

    def _training(
        self,
        encoding: Encoding,
        family: Family,
        transform: Transform,
        response: np.ndarray,
        pieces: Sequence[Piece],
        event: np.ndarray | None = None,
    ) -> Training:
        roles = self._roles(encoding.columns, encoding.codes)
        design = roles.design(encoding, encoding.codes)
        observed = roles.observations(encoding.codes, transform.forward(response), event)
        adjustment = roles.adjustment(design, pieces)
        return Training(encoding, design, observed, family, transform, response, roles, adjustment)

    def _roles(self, columns: Sequence[Predictor], codes: np.ndarray) -> Roles:
        return Roles()

    def _encoding_options(self, roles: Roles) -> EncodingOptions:
        unused = roles.not_predictors + roles.varying
        return EncodingOptions(self.missing == "split", unused=unused, may_be_empty=bool(roles.subject))

    def _new_encoding(self, columns: Sequence[Predictor], codes: np.ndarray, is_named: bool) -> Encoding:
        options = self._encoding_options(self._roles(columns, codes))
        return self._encoding_type(columns, codes, is_named, options)

    def _choose_transform(self, encoding: Encoding, response: np.ndarray, given: Any) -> Transform:
        wanted = self._setting("transform")
        if wanted == "auto":
            is_continuous = FAMILIES[self.family].normal
            wanted = (
                "log" if is_continuous and prefers_logarithm(encoding.training_frame(), response) else None
            )
        if wanted == "log":
            require_positive(response, given)
        return TRANSFORMS[wanted]

    def _corrected_defaults(self, training: Training) -> list[str]:
        is_scaled_to_data = len(self.family_prior or ()) < len(fields(training.family))
        is_corrected = {
            "family_prior": is_scaled_to_data and gross_outliers(training.y).any(),
            "adjust": training.adjustment
            and any(piece.form == "far" for piece in training.adjustment.pieces),
        }
        return [name for name, differs in is_corrected.items() if differs]

    def _check_rows(self, n_rows: int) -> None:
        check_size(n_rows)
