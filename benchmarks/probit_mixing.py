"""The PSBPs' two samplers, in effective draws a second of whatever mixes worst."""

import warnings
from dataclasses import asdict
from typing import Any

import numpy as np

from benchmarks.problem import FAMILY, N_ROWS
from benchmarks.results import Effort, Result, Target, figure, timed
from capgm.data.generators import GENERATORS, Sample
from capgm.errors import CapgmWarning
from capgm.models import PSBPLGP, PSBPReg

MODELS: dict[str, tuple[Any, dict[str, Any]]] = {
    "PSBP-Reg": (PSBPReg, {"standardize": False}),
    "PSBP-LGP": (PSBPLGP, {}),
}
EFFECTS = (4.0, 2.0)
HEADER = ["Model", "Sampler", "Converged", "CPU s", "Largest R-hat", "ESS/s: predictions", "Fit", "Worst"]


def measure(effort: Effort) -> Result:
    effects = EFFECTS[: effort.repeats]
    samples = [GENERATORS["study1"].generate(np.random.default_rng(0), N_ROWS, effect) for effect in effects]
    rows, targets = [], []
    for name, (kind, settings) in MODELS.items():
        runs = {}
        for sampler in ("published", "collapsed"):
            cap = None if effort.share == 1 else effort.of(12_000)
            model = kind(family_prior=asdict(FAMILY), sampler=sampler, max_sweeps=cap, **settings)
            runs[sampler] = own = np.array([_mixing(model, data) for data in samples])
            seconds, rhat, *rates = np.median(own[:, 1:], axis=0)
            converged = f"{own[:, 0].sum():.0f} of {len(own)}"
            rows.append([name, sampler, converged, figure(seconds), f"{rhat:.2f}", *map(figure, rates)])
        gains = np.median(runs["collapsed"][:, 3:] / runs["published"][:, 3:], axis=0)
        targets += [
            Target(f"{name}: times the published sampler's ESS/s, {quantity}", gain, 10)
            for quantity, gain in zip(("predictions", "fit", "worst"), gains, strict=True)
        ]
    return Result(
        f"Medians over default fits of Study I, one at each effect of {', '.join(map(figure, effects))}. "
        "ESS is the bulk's: the least of the predictions', the log likelihood's, and the least of all.",
        HEADER,
        rows,
        targets,
    )


def _mixing(model: Any, data: Sample) -> list[float]:
    warnings.simplefilter("ignore", CapgmWarning)  # the table has the verdicts
    model.set_params(n_jobs=1, progress=False, random_state=0)
    type(model)(**model.get_params() | {"n_burn": 10, "n_draws": 10}).fit(data.X, data.y)  # loads the kernels
    seconds, _ = timed(model.fit, data.X, data.y)
    found = model.diagnostics_
    predictions = min(ess for name, ess in found.ess.items() if name.startswith("prediction"))
    sizes = predictions, found.ess["log_likelihood"], min(found.ess.values())
    return [found.converged, seconds, found.max_rhat, *(size / seconds for size in sizes)]
