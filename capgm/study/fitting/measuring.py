"""Measures a fitted model. Each measure gives the same numbers whenever it is computed, alone or not."""

import copy
import tempfile
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from capgm.data.generators import Sample
from capgm.study.fitting.seeding import seeded_globals
from capgm.study.fitting.steps import MAX_NOTICES
from capgm.study.measures import BUILT_IN_VERSION, built_in, convergence, own_estimand, own_metric
from capgm.study.measures.estimands import true_entries
from capgm.study.plan import Fit
from capgm.study.plan.own_measures import ESTIMAND, OwnMeasure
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
            found = built_in(*fitted, on_table=fit.table is not None)._asdict()
        converged, advice = convergence(fitted.model)
        found |= {"converged": converged, "advice": advice, "scoring": BUILT_IN_VERSION}
    wanted = [own for own in fit.cell.measures if order.measures is None or own.id in order.measures]
    if wanted:
        found["measures"] = {own.id: _own_values(own, fit, fitted, forgiving) for own in wanted}
    return found


def model_as_bytes(model: Any) -> bytes:
    with tempfile.TemporaryDirectory(prefix="capgm-") as folder:
        model.save(path := Path(folder, "model"))
        return path.read_bytes()


def model_from_bytes(content: bytes) -> Any:
    from capgm.models import load

    with tempfile.TemporaryDirectory(prefix="capgm-") as folder:
        (path := Path(folder, "model")).write_bytes(content)
        return load(path)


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
