"""sanba and BNPmix, where R has them."""

import shutil
import subprocess
import tempfile
from dataclasses import asdict
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.problem import FAMILY, NESTED
from capgm.data.generators import Sample
from capgm.mcmc.draws import Schedule


@cache
def installed_version(package: str) -> str | None:
    if shutil.which("Rscript") is None:
        return None
    code = f'if (requireNamespace("{package}", quietly = TRUE)) cat(format(packageVersion("{package}")))'
    return _rscript("-e", code).strip() or None


def run_peer(package: str, data: Sample, schedule: Schedule, seed: int) -> tuple[float, np.ndarray]:
    """The CPU seconds of the package's fitting function, and its labels."""
    settings = {
        **asdict(FAMILY),
        **dict(zip(("alpha_shape", "alpha_rate"), NESTED.alpha_prior, strict=True)),
        **dict(zip(("beta_shape", "beta_rate"), NESTED.beta_prior, strict=True)),
        "n_distributions": NESTED.n_distributions,
        "n_atoms": NESTED.n_atoms,
        "n_burn": schedule.n_burn,
        "n_sweeps": schedule.n_burn + schedule.n_draws,
        "seed": seed,
    }
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame({"y": data.y, "group": data.groups}).to_csv(Path(folder, "data.csv"), index=False)
        script = str(Path(__file__).with_suffix(".R"))
        output = _rscript(script, package, folder, *(f"{key}={value}" for key, value in settings.items()))
        labels = np.fromfile(Path(folder, "labels.bin"), np.int32).reshape(schedule.n_draws, -1)
    return float(output.split()[-1]), labels


def _rscript(*arguments: str) -> str:
    finished = subprocess.run(["Rscript", *arguments], capture_output=True, text=True)
    if finished.returncode:
        raise RuntimeError(f"Rscript failed:\n{finished.stderr}")
    return finished.stdout
