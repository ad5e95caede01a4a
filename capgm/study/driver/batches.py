"""The fits of a run: the study's replicates, then further batches until its target is met."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from capgm.common.messages import warn
from capgm.errors import CapgmError
from capgm.study.driver.ledger import Ledger
from capgm.study.plan import Fit, StudyPlan, Target, plan_fits
from capgm.study.record.journal import Journal
from capgm.study.spec import restore_study

_SELECTING_FLAGS = ("replicates", "methods", "effects")


def batches(study: StudyPlan, ledger: Ledger) -> Iterator[list[Fit]]:
    """Record each batch before requesting the next, which depends only on the recorded results."""
    if study.refit:
        possible = plan_fits(study, max(study.replicates, study.target.max_replicates if study.target else 0))
        ledger.withdraw(ledger.resolve(fit for fit in possible if fit.label in study.refit))
    fits = ledger.resolve(plan_fits(study))
    yield fits
    if (target := study.target) is None:
        return
    values: dict[str, list[float]] = defaultdict(list)  # by cell
    n_replicates = study.replicates
    while True:
        _gather(values, fits, target, ledger.journal)
        errors = {cell: _standard_error(found) for cell, found in values.items()}
        unmet = {cell for cell, error in errors.items() if error > target.standard_error}
        further = range(n_replicates + 1, min(n_replicates + target.batch, target.max_replicates) + 1)
        fits = list(plan_fits(study, further))
        if not any(fit.cell.key in unmet for fit in fits):
            _announce(target, max(errors.values(), default=None), n_replicates)
            return
        n_replicates, fits = further[-1], ledger.resolve(fits)
        yield fits


def skipped_fits(study: StudyPlan, ledger: Ledger) -> tuple[StudyPlan, list[Fit]]:
    """The whole study, and its recorded fits that --replicates, --methods or --effects now skip."""
    journal = ledger.journal
    if not journal.entries or not any(flag in study.overrides for flag in _SELECTING_FLAGS):
        return study, []
    overrides = {flag: value for flag, value in study.overrides.items() if flag not in _SELECTING_FLAGS}
    try:
        whole = restore_study(study.snapshot() | {"overrides": overrides})
    except CapgmError:  # the file is complete only with these flags
        return study, []
    n_replicates = max(study.replicates, whole.target.max_replicates if whole.target else whole.replicates)
    return whole, [
        fit for fit in ledger.resolve(plan_fits(whole, n_replicates)) if fit.key in journal.entries
    ]


def _gather(values: dict[str, list[float]], fits: list[Fit], target: Target, journal: Journal) -> None:
    cells = {fit.key: fit.cell.key for fit in fits if target.methods is None or fit.label in target.methods}
    for record in journal.read(cells):
        if (value := record["metrics"].get(target.metric)) is not None:
            values[cells[record["fit"]]].append(value)


def _standard_error(values: list[float]) -> float:
    return float(np.std(values, ddof=1)) / math.sqrt(len(values)) if len(values) > 1 else math.inf


def _announce(target: Target, largest: float | None, n_replicates: int) -> None:
    if largest is None:
        message = f"No fit has a value of {target.metric}, so its target standard error cannot be checked."
    else:
        verdict = "is met" if largest <= target.standard_error else "is not met at the maximum,"
        message = (
            f"The target standard error of {target.standard_error:g} for {target.metric} {verdict} with "
            f"{n_replicates} replicates: the largest is {largest:.3g}."
        )
    warn(message)
