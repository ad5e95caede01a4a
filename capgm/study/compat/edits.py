"""Whether a cell's code changes the rows that it is handed.

Results of format 1 were scored on one shared copy of the rows, so such code made them wrong.
"""

import copy
from contextlib import suppress

import numpy as np

from capgm.data.dataset import Dataset
from capgm.data.generators import Sample
from capgm.study.fitting.competitors import fit_competitor
from capgm.study.fitting.running import draw_samples
from capgm.study.fitting.trial.process import TrialProcess
from capgm.study.fitting.trial.small import small_fit
from capgm.study.plan import Cell, Fit

SECONDS = 60.0


def edits_its_input(cell: Cell, table: Dataset | None = None) -> bool:
    """True if its predictions or metrics were seen to change X or y, on a small input."""
    if cell.method.is_sampler and not cell.metrics:
        return False
    with TrialProcess() as process:
        return process.call(SECONDS, _edits, *small_fit(cell, table)).value is True


def _edits(fit: Fit, table: Dataset | None) -> bool:
    train, test = draw_samples(fit, table)
    if fit.cell.method.is_sampler:
        model = fit.cell.method.build().fit(train.X, train.y)
    else:
        model, train, test = fit_competitor(fit.cell.method, train, test, np.random.SeedSequence(0))
    assert test is not None  # the first release had no studies without test rows
    handed_train, handed_test = copy.deepcopy((train, test))
    with suppress(AttributeError):
        model.predict(handed_test.X)
    for name in ("predictive_scores", "log_predictive_density"):
        with suppress(AttributeError):
            getattr(model, name)(handed_test.X, handed_test.y)
    for plugin in fit.cell.metrics.values():
        plugin.load()(model, handed_train, handed_test)
    return _differ(train, handed_train) or _differ(test, handed_test)


def _differ(a: Sample, b: Sample) -> bool:
    return not (a.X.equals(b.X) and np.array_equal(a.y, b.y))
