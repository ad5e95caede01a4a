"""The PSBPs' two samplers, in effective draws a second of whatever mixes worst."""

import warnings
from dataclasses import asdict
from typing import Any

import numpy as np

from benchmarks.problem import FAMILY, study_one
from benchmarks.results import Effort, Result, Target, figure, rehearse, timed
from capgm.data.generators import Sample
from capgm.errors import CapgmWarning
from capgm.models import PSBPLGP, PSBPReg

MODELS: dict[str, tuple[Any, dict[str, Any]]] = {
    "PSBP-Reg": (PSBPReg, {"standardize": False}),
    "PSBP-LGP": (PSBPLGP, {}),
}
HEADER = ["Model", "Sampler", "Converged", "CPU s", "Largest R-hat", "ESS/s: predictions", "Fit", "Worst"]


def measure(effort: Effort) -> Result:
    rows, targets = [], []
    for name, (kind, settings) in MODELS.items():
        rates = {}
        for sampler in ("published", "collapsed"):
            model = kind(
                family_prior=asdict(FAMILY), sampler=sampler, max_sweeps=effort.max_sweeps, **settings
            )
            seconds, rates[sampler] = _mixing(model, study_one(0))
            found = model.diagnostics_
            verdict = ["yes" if found.converged else "no", figure(seconds), f"{found.max_rhat:.2f}"]
            rows.append([name, sampler, *verdict, *map(figure, rates[sampler])])
        gains = rates["collapsed"] / rates["published"]
        targets += [
            Target(f"{name}: times the published sampler's ESS/s, {quantity}", gain, 10)
            for quantity, gain in zip(("predictions", "fit", "worst"), gains, strict=True)
        ]
    return Result(
        "Default fits of one data set of Study I. ESS is the bulk's, over four chains: the least of the "
        "predictions', the log likelihood's, and the least of all.",
        HEADER,
        rows,
        targets,
    )


def _mixing(model: Any, data: Sample) -> tuple[float, np.ndarray]:
    warnings.simplefilter("ignore", CapgmWarning)  # the table has the verdicts
    model.set_params(n_jobs=1, progress=False, random_state=0)
    rehearse(model, data)
    seconds, _ = timed(model.fit, data.X, data.y)
    found = model.diagnostics_
    predictions = min(ess for name, ess in found.ess.items() if name.startswith("prediction"))
    sizes = predictions, found.ess["log_likelihood"], min(found.ess.values())
    return seconds, np.array(sizes) / seconds
