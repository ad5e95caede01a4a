"""Measures a fitted model. Each measure gives the same numbers whenever it is computed, alone or not."""

import copy
from functools import partial
from typing import Any, NamedTuple

from capgm.data.generators import Sample
from capgm.errors import CapgmError
from capgm.study.fitting.keeping import short_traces
from capgm.study.fitting.seeding import seeded_globals
from capgm.study.fitting.steps import MAX_NOTICES
from capgm.study.measures import BUILT_IN_VERSION, built_in, convergence, own_estimand, own_metric
from capgm.study.measures.estimands import true_entries
from capgm.study.plan import Fit
from capgm.study.plan.own_measures import ESTIMAND, OwnMeasure
from capgm.study.plugins.adapters import CLUSTERER
from capgm.study.plugins.loaded import recorded_loads
from capgm.study.plugins.notices import recorded_notices
from capgm.study.record.measures import Values, failed_measure
from capgm.study.record.outcome import describe_error
from capgm.study.signatures import asks_for


class Fitted(NamedTuple):
    """A model, and the rows as it is shown them."""

    model: Any
    train: Sample
    test: Sample | None


def measure(fit: Fit, fitted: Fitted, forgiving: bool) -> dict[str, Any]:
    """What the fit's order asks for. If `forgiving`, an own measure that raises costs only its own values."""
    order, found = fit.order, {}
    if order.built_in:
        with seeded_globals(fit.seeds["method_seed"], fit.cell.method.plugin):
            measured = built_in(*fitted, on_table=fit.table is not None)
        verdict = convergence(fitted.model)
        found = {
            field: values | getattr(verdict.measured, field) for field, values in measured._asdict().items()
        }
        found |= {"converged": verdict.converged, "advice": verdict.advice, "scoring": BUILT_IN_VERSION}
        if order.traces:
            found |= short_traces(verdict)
        _require_something_to_score(fit, fitted.model, found)
    wanted = [own for own in fit.cell.measures if order.measures is None or own.id in order.measures]
    if wanted:
        found["measures"] = {own.id: _own_values(own, fit, fitted, forgiving) for own in wanted}
    return found


def _require_something_to_score(fit: Fit, model: Any, found: dict[str, Any]) -> None:
    has_draws = getattr(model, "draws_", None) is not None
    if fit.cell.method.kind == CLUSTERER and not (found["metrics"] or has_draws or fit.cell.measures):
        raise CapgmError(
            f"{type(model).__name__} has no predict(X), and no labels_ or draws_ after fitting, and the "
            "study has no metrics or estimands of its own. There is nothing to score."
        )


def _own_values(own: OwnMeasure, fit: Fit, fitted: Fitted, forgiving: bool) -> Values:
    compute = own_estimand if own.kind == ESTIMAND else own_metric
    seeded = seeded_globals(fit.seeds["method_seed"], fit.cell.method.plugin, own.plugin)
    with recorded_loads() as loaded, seeded, recorded_notices() as notices:
        try:
            function = own.plugin.load()
            if asks_for("scenario", function, skip=3):
                function = partial(function, scenario=copy.deepcopy(fit.cell.settings))
            measured = compute(own.name, function, *fitted)
        except Exception as error:
            if not forgiving:
                raise
            entries = true_entries(own.name, fitted.train) if own.kind == ESTIMAND else ()
            return failed_measure(own.id, describe_error(error), entries)
    return {**measured._asdict(), "notices": list(notices)[:MAX_NOTICES]} | (
        {"loaded": loaded} if loaded else {}
    )
