"""What a user is told about the values of the predictors that have additive terms."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from capgm.common.words import counted, in_words
from capgm.errors import CapgmWarning
from capgm.mcmc.terms.bases import REACH
from capgm.mcmc.terms.far_values import apart, far_values
from capgm.models.predictors.columns import NUMBER, UNSEEN
from capgm.models.predictors.encoding import DummyEncoding, Encoding
from capgm.models.predictors.inputs import quoted

_FEW_VALUES = 10  # a gap among so few is no sign of an error
_MARGIN = 0.05  # of the training range. Some new rows always fall just outside it.


def far_value_notices(encoding: Encoding, adjusted: tuple[int, ...], row_labels: pd.Index) -> Iterator[str]:
    for source in adjusted:
        values = pd.Series(encoding.codes[:, source], row_labels).dropna()
        if encoding.columns[source].kind != NUMBER or values.empty:
            continue
        is_far, treatment = (
            far_values(values.to_numpy()),
            "They get effects of their own",
        )
        if not is_far.any() and values.nunique() > _FEW_VALUES:
            is_far, treatment = apart(values.to_numpy()), "They strongly influence its term"
        if is_far.any():
            far, rest = values[is_far], values[~is_far]
            named = in_words((f"{value:.12g} in row {row}" for row, value in far.items()), 6)
            yield (
                f"Column {quoted(encoding.names[source])} has values far from the others, which run from "
                f"{rest.min():.4g} to {rest.max():.4g}: {named}. {treatment}. If they are errors or "
                f"missing-value codes, correct them (in capgm fit, use --missing={far.iloc[0]:.12g})."
            )


def notice_new_values(encoding: Encoding, adjusted: tuple[int, ...], codes: np.ndarray) -> None:
    for source in adjusted:
        for finding in _findings(encoding, source, codes[:, source]):
            warnings.warn(f"Column {quoted(encoding.names[source])} {finding}", CapgmWarning, stacklevel=2)


def _findings(encoding: Encoding, source: int, values: np.ndarray) -> Iterator[str]:
    training, is_number = encoding.codes[:, source], encoding.columns[source].kind == NUMBER
    known = training[~np.isnan(training)]
    if not len(known) or not np.ptp(known):
        return
    if not isinstance(encoding, DummyEncoding):  # which gives these notices itself
        if len(known) == len(training) and (n_rows := np.isnan(values).sum()):
            yield (
                f"is missing in {counted(n_rows, 'row')}, but was never missing in training. Such rows are "
                "predicted by averaging over the column's training values."
            )
        if not is_number and (n_rows := np.sum(values == UNSEEN)):
            yield (
                f"has categories that the model has not seen in {counted(n_rows, 'row')}. "
                "Such rows are predicted by averaging over the known ones."
            )
    if is_number:
        usual = known[~far_values(known)]
        low, high, margin = usual.min(), usual.max(), _MARGIN * np.ptp(usual)
        outside = values[(values < low - margin) | (values > high + margin)]
        if len(outside := outside[~np.isin(outside, known)]):
            farthest = outside[np.abs(outside - (low + high) / 2).argmax()]
            yield (
                f"is outside the range of the training rows, {low:.4g} to {high:.4g}, in "
                f"{counted(len(outside), 'row')}, as far as {farthest:.4g}. Its term extends linearly for "
                f"{REACH:.0%} of that range and is then constant. The intervals ignore extrapolation error."
            )
