"""Which columns of X get additive terms, and which are not predictors."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from capgm.common.words import in_words
from capgm.errors import CapgmError
from capgm.mcmc.families import Family
from capgm.mcmc.observations import Observations
from capgm.mcmc.terms.adjustment import Adjustment, choose_pieces
from capgm.mcmc.terms.bases import Piece, unshrunk, with_trends
from capgm.models.predictors.columns import CATEGORY, NUMBER, ORDERED, UNSEEN, Predictor
from capgm.models.predictors.encoding import MAX_DESIGN_VALUES, Encoding, check_categories
from capgm.models.predictors.inputs import quoted, refuse, refuse_missing


class Roles(NamedTuple):
    """Places among the columns of X. Only the first and the last can have more than one."""

    adjusted: tuple[int, ...] = ()
    exposure: tuple[int, ...] = ()
    treatment: tuple[int, ...] = ()  # which is adjusted
    subject: tuple[int, ...] = ()
    time: tuple[int, ...] = ()
    varying: tuple[int, ...] = ()  # within a subject, and so adjusted

    @property
    def not_predictors(self) -> tuple[int, ...]:
        return self.exposure + self.subject + self.time

    @property
    def read_by_terms(self) -> tuple[int, ...]:
        return self.adjusted + self.exposure + (self.time if self.adjusted else ())

    @property
    def n_appended(self) -> int:
        """The columns that `design` adds to the method's own."""
        return len(self.read_by_terms) + 2 * len(self.subject)

    def observations(self, codes: np.ndarray, y: np.ndarray, event: np.ndarray | None) -> Observations:
        subject = codes[:, self.subject[0]].astype(np.int64) if self.subject else None
        return Observations(y, event, subject, codes[:, self.time[0]] if self.time else None)

    def exposures(self, codes: np.ndarray) -> np.ndarray:
        """Each row's, or ones."""
        return codes[:, self.exposure[0]] if self.exposure else np.ones(len(codes))

    def check_values(self, encoding: Encoding, codes: np.ndarray, row_labels: pd.Index | None) -> None:
        for source in self.time:
            refuse_missing(
                f"The time {quoted(encoding.names[source])}", pd.Series(codes[:, source], row_labels)
            )
        for source in self.exposure:
            subject, values = (
                f"The exposure {quoted(encoding.names[source])}",
                pd.Series(codes[:, source], row_labels),
            )
            refuse(subject, values, ~(values > 0), "{value}", "It must be above 0 in every row.")

    def design(self, encoding: Encoding, codes: np.ndarray, subjects: np.ndarray | None = None) -> np.ndarray:
        """The method's own design, any subject and time, and last the values that an `Adjustment` reads.

        `subjects` are as in posterior/subjects.py. By default all are new.
        """
        design = encoding.design(codes)
        if not any(self):
            return design
        if self.subject:
            times = codes[:, self.time[0]] if self.time else np.zeros(len(codes))
            design = np.column_stack(
                [design, np.full(len(codes), -1) if subjects is None else subjects, times]
            )
        values = codes[:, list(self.read_by_terms)]
        for place, source in enumerate(self.adjusted):
            if encoding.columns[source].kind == ORDERED and (is_new := values[:, place] == UNSEEN).any():
                values[is_new, place] = np.nanquantile(encoding.codes[:, source], 0.5, method="lower")
        return np.column_stack([design, values])

    def pieces(
        self,
        encoding: Encoding,
        family: Family,
        *,
        may_take_logs: bool = False,
        as_in_version_2: bool = False,
    ) -> list[Piece]:
        """The terms' pieces, as the training rows call for them."""
        columns = [encoding.columns[source] for source in self.adjusted]
        for column in columns:
            if column.kind == CATEGORY:
                check_categories(column, len(encoding.codes))
        n_categories = [len(column.levels) if column.kind == CATEGORY else 0 for column in columns]
        values = encoding.codes[:, list(self.adjusted)]
        pieces = choose_pieces(
            values,
            n_categories,
            family.additive,
            may_take_logs=may_take_logs,
            as_in_version_2=as_in_version_2,
        )
        for source in self.treatment:
            if pd.Series(encoding.codes[:, source]).nunique() < 2:
                raise CapgmError(f"The treatment {quoted(encoding.names[source])} never varies.")
            pieces = unshrunk(pieces, self.adjusted.index(source))
        for source in self.time:
            constant = {place for place, j in enumerate(self.adjusted) if j not in self.varying}
            pieces = with_trends(pieces, constant, encoding.codes[:, source])
        return pieces

    def adjustment(self, design: np.ndarray, pieces: Sequence[Piece]) -> Adjustment | None:
        """For the training rows' design."""
        if not self.read_by_terms:
            return None
        values = design[:, -len(self.read_by_terms) :]
        adjustment = Adjustment(values, pieces, bool(self.exposure))
        if adjustment.n_columns * len(design) > MAX_DESIGN_VALUES:
            raise CapgmError(
                f"The additive terms need {len(design):,} rows by {adjustment.n_columns:,} columns, but "
                f"the limit is {MAX_DESIGN_VALUES:,} values. Adjust for fewer columns, or use fewer rows."
            )
        return adjustment


def find_roles(columns: Sequence[Predictor], adjust: Any, exposure: Any) -> Roles:
    exposed = () if exposure is None else (place_of_column("exposure", exposure, columns),)
    for place in exposed:
        if columns[place].kind != NUMBER:
            raise CapgmError(f"The exposure {quoted(columns[place].name)} must hold numbers, not categories.")
    if adjust is None:
        return Roles((), exposed)
    if means_all(adjust):
        return Roles(tuple(place for place in range(len(columns)) if place not in exposed), exposed)
    adjusted = {
        place_of_column("adjust", name, columns) for name in ([adjust] if isinstance(adjust, str) else adjust)
    }
    if adjusted & set(exposed):
        raise CapgmError(
            f"{quoted(exposure)} is the exposure, which is not a predictor. Remove it from adjust."
        )
    return Roles(tuple(sorted(adjusted)), exposed)


def with_treatment(roles: Roles, columns: Sequence[Predictor], treatment: Any) -> Roles:
    if treatment is None:
        return roles
    place = place_of_column("treatment", treatment, columns)
    if place in roles.exposure:
        raise CapgmError(f"{quoted(treatment)} is the exposure, so it cannot be the treatment.")
    return roles._replace(adjusted=tuple(sorted({*roles.adjusted, place})), treatment=(place,))


def means_all(adjust: Any) -> bool:
    return isinstance(adjust, str) and adjust == "all"


def place_of_column(setting: str, column: str | int, columns: Sequence[Predictor]) -> int:
    """A column is given by its name, or by its position from 0."""
    names = [known.name for known in columns]
    if str(column) in names:
        return names.index(str(column))
    if isinstance(column, Integral) and 0 <= int(column) < len(names):
        return int(column)
    shown = in_words(map(quoted, names), 20)
    raise CapgmError(
        f"{setting} names {quoted(column)}, which is not a column of X. It has {shown or 'none'}."
    )
