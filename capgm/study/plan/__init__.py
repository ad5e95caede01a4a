"""The fits that a study consists of, each with its key, its seeds and its demands."""

from capgm.study.plan.fits import Cell, Fit
from capgm.study.plan.study import StudyPlan, Target, count_fits, plan_fits

__all__ = ["Cell", "Fit", "StudyPlan", "Target", "count_fits", "plan_fits"]
