"""How well each method's chains mixed, and the standards by which they were judged."""

import numpy as np

from capgm.posterior.convergence import LENIENT, STRICT
from capgm.report.formats.layout import Table, simple_table
from capgm.report.study.summary import StudySummary

STANDARDS = (
    f"A fit has converged if every quantity has an R-hat of at most {STRICT.max_rhat}, and bulk and tail "
    f"effective sample sizes (ESS) of at least {STRICT.min_ess}, as Stan advises. For capgm's own models at "
    f"a fixed length, the limits are {LENIENT.max_rhat} and {LENIENT.min_ess}. A fit that ran until its "
    "answers were stable never counts as converged."
)


def convergence_table(study: StudySummary) -> Table | None:
    """A row for each method that has an R-hat."""
    if not {"rhat", "ess"} <= set(study.metrics):
        return None
    rows = []
    for method in study.methods:
        arms = [arm for arm in study.arms if arm.method == method]
        rhat, ess = (np.concatenate([arm.values(name) for arm in arms]) for name in ("rhat", "ess"))
        if np.isfinite(rhat + ess).any():
            counts = len(rhat), sum(arm.n_unconverged or 0 for arm in arms)
            extremes = f"{np.nanmax(rhat):.3f}", f"{int(np.nanmin(ess)):,}"
            rows.append([method, *(f"{count:,}" for count in counts), *extremes])
    headings = ["Method", "Fits", "Unconverged", "Largest R-hat", "Smallest ESS"]
    return simple_table("All fits", headings, rows, notes=[STANDARDS]) if rows else None
