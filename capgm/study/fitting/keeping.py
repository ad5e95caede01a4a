"""Converts a fitted model to the files that a study keeps, and back."""

import copy
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from capgm.common.messages import warn
from capgm.errors import CapgmError
from capgm.study.measures.draws import MAX_KEPT_BYTES, Verdict, draws_of, size_of
from capgm.study.plan import Fit
from capgm.study.record.draws_file import DrawsFile, draws_as_bytes, draws_from_bytes

_QUANTITIES_TRACED, _CHAINS_TRACED, _DRAWS_TRACED = 3, 8, 400


def fields_to_keep(fit: Fit, model: Any) -> dict[str, Any]:
    """Fields for the outcome. `has_draws` tells a later run that a new fit has something to keep."""
    if fit.cell.method.is_sampler:
        return {"model": _model_as_bytes(model)} if fit.order.keep else {}
    draws = None
    with suppress(CapgmError):  # the verdict has said what is wrong with them
        draws = draws_of(model)
    if draws is None:
        return {}
    if size_of(draws) > MAX_KEPT_BYTES:
        if fit.order.keep:
            largest = max(draws, key=lambda name: draws[name].nbytes)
            warn(
                f"The draws are too large to keep: over {MAX_KEPT_BYTES // 10**6} MB, most of it in "
                f"draws_[{largest!r}]. Thin them, or leave that array out. Otherwise, adding a metric will "
                "refit the method."
            )
        return {}
    if not fit.order.keep:
        return {"has_draws": True}
    attributes = None if hasattr(type(model), "__getattr__") else dir(model)
    about = {"class": type(model).__name__, "attributes": attributes}
    return {"has_draws": True, "draws": draws_as_bytes(draws, about)}


def short_traces(verdict: Verdict) -> dict[str, bytes]:
    """The field of the outcome from which the report draws the quantities that mixed worst."""
    if verdict.mixing is None:
        return {}
    rhat, ess = verdict.mixing.rhat, verdict.mixing.least_ess
    moving = [name for name, trace in verdict.traces.items() if name in rhat and np.ptp(trace) > 0]
    if not (names := sorted(moving, key=lambda name: -rhat[name])[:_QUANTITIES_TRACED]):
        return {}
    step = -(-verdict.traces[names[0]].shape[1] // _DRAWS_TRACED)
    traces = {name: verdict.traces[name][:_CHAINS_TRACED, ::step].astype(float) for name in names}
    about = {"step": step, "rhat": [rhat[name] for name in names], "ess": [ess[name] for name in names]}
    return {"traces": draws_as_bytes(traces, about)}


def restored(fit: Fit, lacked: set[str]) -> Any:
    """The model of the kept file. Whatever it is asked for that only a new fit has is added to `lacked`."""
    if not fit.cell.method.is_sampler:
        return _draws_alone(draws_from_bytes(fit.order.model), lacked)
    from capgm.models import load

    with tempfile.TemporaryDirectory(prefix="capgm-") as folder:
        (path := Path(folder, "model")).write_bytes(fit.order.model)
        return load(path)


def _model_as_bytes(model: Any) -> bytes:
    with tempfile.TemporaryDirectory(prefix="capgm-") as folder:
        model.save(path := Path(folder, "model"))
        return path.read_bytes()


def _draws_alone(kept: DrawsFile, lacked: set[str]) -> Any:
    """A model with only `draws_`. Access to any other attribute of the real model is noted in `lacked`."""
    attributes = kept.about.get("attributes")

    class DrawsAlone:
        def __init__(self) -> None:
            self.draws_ = copy.deepcopy(kept.draws)

        def __deepcopy__(self, memo: object) -> "DrawsAlone":
            return DrawsAlone()

        def __getattribute__(self, name: str) -> Any:
            if name not in ("draws_", "__deepcopy__") and (attributes is None or name in attributes):
                lacked.add(name)  # `isinstance` asks for __class__
            return object.__getattribute__(self, name)

    DrawsAlone.__name__ = str(kept.about.get("class"))
    return DrawsAlone()
