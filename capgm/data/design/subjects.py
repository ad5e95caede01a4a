"""A column whose values name subjects, each with several rows. It may be called anything.

An ordinary predictor repeats its values too, so more is asked. The signs are an identifier's name, other
columns that are constant within its values, and a column of occasions. With fewer than two, the responses
of a subject must also be alike, in a way that no trend in the column's numbers explains.
"""

import re
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from capgm.data.reading.cells.identifiers import is_identifier_name
from capgm.data.reading.names import quoted, words_of

_FEWEST_SUBJECTS, _FEWEST_NAMED_SUBJECTS = 10, 5
_FEWEST_REPEATS = 10  # rows after each subject's first
_REPEATED_SHARE, _NAMED_REPEATED_SHARE = 0.3, 0.1
_SOME_CORRELATION, _STRONG_CORRELATION, _CHANCE = 0.1, 0.4, 1e-3
_LEAST_ROUGHNESS = 0.1  # the share of the variance between subjects that is no trend
_MOST_COLUMNS = 100
_PERIOD = re.compile(
    r"(.* )?(year|yr|month|week|day|date|time|period|quarter|hour|age|wave|visit)s?\d*( .*)?"
)


def subject_caution(columns: pd.DataFrame, y: pd.Series) -> str | None:
    named_first = sorted(columns, key=lambda name: not is_identifier_name(str(name)))
    columns = columns[named_first[:_MOST_COLUMNS]]
    codes = {name: pd.factorize(values, sort=True)[0] for name, values in columns.items()}
    ranks = y.rank().to_numpy()
    found = [
        grouping for name in columns if (grouping := _Grouping(columns[name], codes, ranks)).is_subject()
    ]
    if not found:
        return None
    best = max(found, key=lambda grouping: (grouping.is_named, len(grouping.sizes)))
    return (
        f"The rows repeat {len(best.sizes):,} values of {quoted(best.values.name)}, as if those were "
        f"subjects or clusters, with {best.sizes.mean():.1f} rows each. The model treats all rows as "
        "independent, so its intervals may be too narrow, and a predictor that is constant within subjects "
        "can seem to matter when it does not. For a continuous response, give "
        f"--subject {quoted(best.values.name)}, with --time if the rows are visits. Otherwise, fit one row "
        "per subject."
    )


class _Grouping:
    def __init__(self, values: pd.Series, all_codes: dict[str, np.ndarray], ranks: np.ndarray) -> None:
        self.values, self.is_named = values, is_identifier_name(str(values.name))
        self._all_codes, self._is_known = all_codes, all_codes[values.name] >= 0
        self._codes, self._ranks = all_codes[values.name][self._is_known], ranks[self._is_known]
        self.sizes = np.bincount(self._codes)
        self._is_number = pd.api.types.is_numeric_dtype(values)

    def is_subject(self) -> bool:
        n_rows, n_subjects = len(self._codes), len(self.sizes)
        least_share = _NAMED_REPEATED_SHARE if self.is_named else _REPEATED_SHARE
        if (
            n_subjects < (_FEWEST_NAMED_SUBJECTS if self.is_named else _FEWEST_SUBJECTS)
            or n_rows - n_subjects < max(_FEWEST_REPEATS, least_share * n_rows)
            or self.sizes.max() > n_rows / 3
            or (self._is_number and not self.is_named and (self.values.dropna() % 1 != 0).any())
            or (not self.is_named and _PERIOD.fullmatch(words_of(str(self.values.name))))
        ):
            return False
        signs = [self.is_named, self._has_baselines(), self._occasions is not None]
        if sum(signs) >= 2:
            return True
        if not (self.is_named or self._occasions is not None or self._is_numbering() or self._may_be_codes()):
            return False
        if any(signs) or self._is_numbering():
            return self._are_alike(_SOME_CORRELATION)
        is_regular = np.median(self.sizes) > 1 and self.sizes.mean() <= n_subjects / 2
        return bool(is_regular) and self._are_alike(_STRONG_CORRELATION)

    @cached_property
    def _others(self) -> list[np.ndarray]:
        others = (
            codes[self._is_known] for name, codes in self._all_codes.items() if name != self.values.name
        )
        return [codes + 1 for codes in others if np.ptp(codes) > 0]

    def _n_pairs(self, other: np.ndarray) -> int:
        return len(pd.unique(other * len(self.sizes) + self._codes))

    def _has_baselines(self) -> bool:
        """Whether another column is constant within subjects, not by chance and not as a band of a number."""
        for other in self._others:
            chance_alike = np.sum((np.bincount(other) / len(other)) ** 2)
            if (len(other) - len(self.sizes)) * np.log(chance_alike) > np.log(_CHANCE / _MOST_COLUMNS):
                continue
            if self._n_pairs(other) == len(self.sizes):
                of_subject = np.zeros(len(self.sizes))
                of_subject[self._codes] = other
                steps = np.diff(of_subject)
                n_turns = np.count_nonzero(np.diff(np.sign(steps[steps != 0])))
                if n_turns >= 3 if self._is_number else len(np.unique(other)) < len(self.sizes):
                    return True
        return False

    @cached_property
    def _occasions(self) -> np.ndarray | None:
        """A column such as a visit's number: a subject never repeats its value, though chance would."""
        n_pairs_within = np.sum(self.sizes * (self.sizes - 1)) / 2
        for other in self._others:
            counts = np.bincount(other)
            expected_repeats = (
                n_pairs_within * np.sum(counts * (counts - 1)) / (len(other) * (len(other) - 1))
            )
            if (
                expected_repeats > -np.log(_CHANCE)
                and len(other) - self._n_pairs(other) <= expected_repeats / 50
            ):
                return other
        return None

    def _is_numbering(self) -> bool:
        """Whether the subjects have few rows each, and either as many each or all together in the file."""
        n_runs = 1 + np.count_nonzero(np.diff(self._codes))
        is_laid_out = n_runs == len(self.sizes) or np.ptp(self.sizes) == 0
        return bool(is_laid_out and self.sizes.mean() <= len(self.sizes))

    def _may_be_codes(self) -> bool:
        """Text, numbers with few gaps between them, or long numbers of one length."""
        if not self._is_number:
            return True
        low, high = int(self.values.min()), int(self.values.max())
        return high - low < 2 * len(self.sizes) or len(str(low)) == len(str(high)) >= 4

    def _are_alike(self, least_correlation: float) -> bool:
        """An analysis of variance of the response's ranks, less the means of any occasions."""
        residuals, (n_rows, n_subjects) = self._ranks, (len(self._codes), len(self.sizes))
        if (occasions := self._occasions) is not None and len(np.unique(occasions)) <= n_rows / 3:
            residuals = residuals - pd.Series(residuals).groupby(occasions).transform("mean").to_numpy()
        means = np.bincount(self._codes, residuals) / self.sizes
        within = np.sum((residuals - means[self._codes]) ** 2) / (n_rows - n_subjects)
        between, freedom = self.sizes @ (means - residuals.mean()) ** 2 / (n_subjects - 1), n_subjects - 1.0
        if self._is_number and not self.is_named:
            # Second differences between neighbouring values leave out any smooth trend.
            bends = np.diff(means, 2) ** 2 / np.convolve(1 / self.sizes, [1, 4, 1], "valid")
            rough = np.median(bends) / stats.chi2.median(1)
            if rough < _LEAST_ROUGHNESS * between:
                return False
            between, freedom = rough, len(bends) / 4
        correlation = (between - within) / max(between + (self.sizes.mean() - 1) * within, 1e-300)
        least_ratio = stats.f.isf(_CHANCE, freedom, n_rows - n_subjects)
        return bool(correlation > least_correlation and between > least_ratio * within)
