"""Whether a fit's predictions match the rows left out of it, and which option would help if they do not.

Each row's leave-one-out PIT becomes a normal score. If the model is right, the scores are standard normal
in every region of the predictors. A finding must be both unlikely by chance and large enough to matter.
"""

from collections import Counter
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from capgm.common.words import counted
from capgm.models import CAM, CAPGM, DP, preset
from capgm.models.predictors.adjusting import means_all
from capgm.models.response_shape import needs_logarithm
from capgm.posterior.leave_one_out import MIN_DRAWS
from capgm.report.fit.fitted import Model, has_tree, is_adjusted, is_censored, population, subject_name
from capgm.report.fit.regions import Region, find_regions
from capgm.report.formats.layout import Table, number, rounded, simple_table

MOST_ROWS = 1000
LEVELS = (0.5, 0.8, 0.95)
_FALSE_ALARM = 0.005  # for each of the four kinds of check, over all its regions
_NARROW, _WIDE = 1.4, 0.65  # standard deviations of the scores beyond which intervals are badly sized
_SHIFT, _CORRELATION = 0.3, 0.1
_COVERAGE_GAP = 0.04
_CUTS_OF_A_TREND = 3
_PIT_LIMIT = 1e-4  # one wild row must not decide a region's spread
UNRELIABLE_K = 0.7


def can_be_checked(model: Model) -> bool:
    return next(iter(model.traces_.values())).size >= MIN_DRAWS


class Calibration:
    def __init__(self, model: Model) -> None:
        self.model, self.left_out = model, model.leave_one_out(MOST_ROWS)
        X, y = population(model), model.training_data_[1]
        self.X, self.y = X.iloc[self.left_out.index], y[self.left_out.index]
        self.pit = self.left_out["pit"].to_numpy()
        self.scores = stats.norm.ppf(self.pit.clip(_PIT_LIMIT, 1 - _PIT_LIMIT))

    @cached_property
    def means(self) -> np.ndarray:
        return self.model.predict(self.X)

    @cached_property
    def regions(self) -> list[Region]:
        return find_regions(self.model, self.X, self.means)

    def coverage(self, level: float) -> float:
        return float(np.mean(np.abs(self.pit - 0.5) <= level / 2))

    @cached_property
    def faults(self) -> list[str]:
        """Each says what is wrong, and what to try."""
        spread, shift = self._spread_faults(), self._shift_faults()
        faults = [" ".join([*spread, self._spread_advice()])] if spread else []
        if shift:
            faults.append(" ".join([*shift, self._shift_advice()]))
        return faults or self._coverage_faults()

    @property
    def verdict(self) -> str:
        state = "Not calibrated everywhere" if self.faults else "No calibration problem was found"
        if self.model.family_.binary:  # whose prediction intervals say nothing
            return f"{state}: the predicted probabilities were checked by leave-one-out."
        left_out = "subjects, at one visit each" if subject_name(self.model) else "rows"
        return f"{state}: 95% prediction intervals cover {self.coverage(0.95):.1%} of left-out {left_out}."

    @property
    def advice(self) -> list[str]:
        advice = [*self.faults, *self._trend_in_tree()]
        is_said = any(preset.ADVICE in said for said in self.model.diagnostics_.advice)
        return advice + [preset.ADVICE] * bool(
            advice and self.model._fitted.could_take_preset and not is_said
        )

    def table(self) -> Table:
        n_rows, logs = len(self.y), self.left_out["log_density"]
        unit = "subject" if subject_name(self.model) else "row"
        rows = [[f"Rows in their {level:.0%} interval", f"{self.coverage(level):.1%}"] for level in LEVELS]
        rows.append(
            [f"Log density per {unit} (standard error)", f"{number(logs.mean(), 3)} ({logs.sem():.3f})"]
        )
        notes = [
            f"From {counted(n_rows, unit)}. Between fits to the same data, prefer the higher log density."
        ]
        if n_unreliable := int((self.left_out["pareto_k"] > UNRELIABLE_K).sum()):
            notes.append(f"The leave-one-out estimate is unreliable for {counted(n_unreliable, unit)}.")
        if subject_name(self.model):
            notes.append("Whole subjects are left out, and one visit of each is compared with its interval.")
        if is_censored(self.model):
            notes.append("Censored times are imputed from the model, which weakens the check.")
        return simple_table("Leave-one-out predictions", ["", "Value"], rows, notes=notes)

    def _spread_faults(self) -> list[str]:
        """The worst region whose intervals are too wide, and the worst whose intervals are too narrow."""
        sizes = np.array([region.is_in.sum() for region in self.regions])
        spreads = np.array([self.scores[region.is_in].std(ddof=1) for region in self.regions])
        squares, faults = stats.chi2(sizes - 1), []
        for fault, log_chances, is_large in (
            ("wide", squares.logcdf((sizes - 1) * spreads**2), spreads < _WIDE),
            ("narrow", squares.logsf((sizes - 1) * spreads**2), spreads > _NARROW),
        ):
            if (region := self._worst(np.log(2) + log_chances, is_large)) is not None:
                faults.append(
                    f"Prediction intervals are too {fault} {region.where}: {self._example(region)}."
                )
        return faults

    def _shift_faults(self) -> list[str]:
        if trends := self._trending_predictors():
            return [f"The errors still rise or fall with {', '.join(trends[:5])}."]
        sizes = np.array([region.is_in.sum() for region in self.regions])
        shifts = np.array([self.scores[region.is_in].mean() for region in self.regions])
        log_chances = np.log(2) + stats.norm.logsf(np.abs(shifts) * np.sqrt(sizes))
        if (region := self._worst(log_chances, np.abs(shifts) > _SHIFT)) is None:
            return []
        fault = "low" if self.scores[region.is_in].mean() > 0 else "high"
        return [f"Predictions are too {fault} {region.where}."]

    def _trending_predictors(self) -> list[str]:
        numbers = self.X.select_dtypes("number")
        numbers = numbers.loc[:, numbers.nunique() > 2]
        ranks = numbers.rank().fillna(numbers.rank().mean())
        sizes = ranks.corrwith(pd.Series(self.scores, self.X.index)).abs().sort_values(ascending=False)
        by_chance = stats.norm.isf(_FALSE_ALARM / 2 / max(len(sizes), 1)) / np.sqrt(len(self.y))
        return [str(name) for name in sizes.index[sizes > max(by_chance, _CORRELATION)]]

    def _worst(self, log_chances: np.ndarray, is_large: np.ndarray) -> Region | None:
        is_fault = is_large & (log_chances < np.log(_FALSE_ALARM / max(len(self.regions), 1)))
        return self.regions[np.where(is_fault, log_chances, np.inf).argmin()] if is_fault.any() else None

    def _example(self, region: Region) -> str:
        rows = np.flatnonzero(region.is_in)
        shown = rows[:: -(-len(rows) // 25)]
        low, high = np.median(self.model.predict_quantiles(self.X.iloc[shown], [0.025, 0.975]), axis=0)
        return (
            f"a typical 95% interval is [{rounded(low)}, {rounded(high)}], and the data lie in "
            f"[{rounded(self.y[rows].min())}, {rounded(self.y[rows].max())}]"
        )

    def _coverage_faults(self) -> list[str]:
        for level in reversed(LEVELS):
            held, n_rows = self.coverage(level), len(self.y)
            chance = stats.binomtest(round(held * n_rows), n_rows, level).pvalue
            if abs(held - level) > _COVERAGE_GAP and chance < _FALSE_ALARM / len(LEVELS):
                return [
                    f"{level:.0%} prediction intervals cover {held:.0%} of the rows. {self._spread_advice()}"
                ]
        return []

    def _spread_advice(self) -> str:
        if not isinstance(self.model, CAPGM | CAM | DP):
            return "Try CAPGM, which has options for this."
        can_take_logarithm = self.model.family_.normal and not self.model.transform_ and self.y.min() > 0
        if can_take_logarithm and needs_logarithm(self.X, self.y):
            return 'Fit the logarithm of this skewed response: transform="log" (--transform log).'
        if self.model.family_.shares_variance:
            return 'Give each cluster its own variance: family="location-scale" (--family location-scale).'
        if self.model.family_.proportional and self.coverage(0.8) > 0.8:
            return "These counts vary less than the prior expects: try a smaller size_rate in family_prior."
        return self._shift_advice()

    def _shift_advice(self) -> str:
        if not isinstance(self.model, CAPGM | CAM | DP):
            return "Try CAPGM, which has options for this."
        if not is_adjusted(self.model):
            return 'Model the trends with additive terms: adjust="all" (--adjust all).'
        if not means_all(self.model._fitted.settings["adjust"]):
            return "Adjust for more of the predictors."
        if not has_tree(self.model):
            return "Try CAPGM, whose tree can capture what the additive terms miss."
        return "No option is likely to fix this, so treat those predictions with caution."

    def _trend_in_tree(self) -> list[str]:
        if not has_tree(self.model) or is_adjusted(self.model):
            return []
        numbers = self.X.select_dtypes("number").columns
        rules = {(split.predictor, split.below) for split in self.model.tree_.splits}
        cuts = Counter(predictor for predictor, _ in rules if predictor in numbers)
        sliced = [name for name, count in sorted(cuts.items()) if count >= _CUTS_OF_A_TREND]
        if not sliced or any("adjust" in fault for fault in self.faults):
            return []
        return [
            f"The tree cuts {', '.join(sliced)} at {_CUTS_OF_A_TREND} or more places, suggesting a smooth "
            f"trend. Intervals for the mean are then too narrow. {self._shift_advice()}"
        ]
