"""An R function, as an estimator that the measures can question."""

import subprocess
import warnings
from contextlib import suppress
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from capgm.data.generators import Sample
from capgm.data.measures.answers import QUANTILE_LEVELS
from capgm.errors import CapgmError
from capgm.study.plugins.loaded import note_program
from capgm.study.plugins.notices import says_unconverged
from capgm.study.plugins.r.process import run_r

SECONDS_TO_CHECK = 30
SHOWN_PLACES = 3


class RCode(NamedTuple):
    """A function, its file's text, and the texts of the files that it sources, by the names that it uses."""

    file: str
    name: str
    text: str
    sourced: dict[str, str]


class RError(CapgmError):
    """An error that R raised."""


class RWarning(UserWarning):
    """A warning that R gave."""


class RMethod:
    """R runs once, in `fit`, and answers then for the training and test rows. Later calls look those up."""

    def __init__(self, code: RCode, /, **settings: Any) -> None:
        self.code, self.settings = code, settings

    def check(self) -> None:
        """Raises if R, a package, the function or an argument is missing."""
        with suppress(subprocess.TimeoutExpired), warnings.catch_warnings(action="ignore"):
            self._ask({"check_only": True, "seed": 0}, SECONDS_TO_CHECK)

    def fit(self, train: Sample, test: Sample, seed: np.random.SeedSequence) -> Self:
        self._n_train = len(train.y)
        # Joined first, so that a factor has the same levels in both.
        self._X = _with_shared_levels(pd.concat([train.X, test.X], ignore_index=True))
        self._y = np.concatenate([train.y, test.y])
        job = {
            "check_only": False,
            "seed": int(seed.generate_state(1)[0] >> 1),
            "probabilities": QUANTILE_LEVELS,
            **{"x": self._X.iloc[: self._n_train], "y": train.y, "x_new": self._X, "y_new": self._y},
        }
        reply = self._ask(job)
        note_program(reply["files"], {name: version for name, (version,) in reply["versions"].items()})
        self._answers = answers = {
            part: value for part, value in reply["answers"].items() if value is not None
        }
        self.extra = {
            name: value.item() if value.size == 1 else value for name, value in answers["extra"].items()
        }
        if "clusters" in answers:
            self.labels_ = answers["clusters"].ravel().astype(int)
        if "inclusion" in answers:
            self.inclusion_probabilities_ = answers["inclusion"].ravel()
        complaints = list(filter(says_unconverged, reply["warnings"]))
        if "converged" in answers or complaints:
            self.converged_ = bool(answers.get("converged", np.zeros(1)).all())
            self.convergence_advice_ = "" if self.converged_ else " ".join(complaints[:1])
        return self

    def predict(self, X: pd.DataFrame) -> np.ndarray:
        return self._look_up("predictions", X).ravel()

    def predict_interval(self, X: pd.DataFrame, probability: float = 0.95) -> np.ndarray:
        if probability != 0.95:
            raise NotImplementedError("A method in R gives 95% intervals alone.")
        return self._look_up("interval", X)

    def predict_quantiles(self, X: pd.DataFrame, quantiles: Any = (0.025, 0.5, 0.975)) -> np.ndarray:
        """Between the levels that R was asked for, they are interpolated."""
        wanted, levels = np.ravel(quantiles), QUANTILE_LEVELS
        if wanted.min() < levels[0] or wanted.max() > levels[-1]:
            raise NotImplementedError(f"A method in R gives quantiles from {levels[0]} to {levels[-1]}.")
        return np.array([np.interp(wanted, levels, row) for row in self._look_up("quantiles", X)])

    def log_predictive_density(self, X: pd.DataFrame, y: np.ndarray) -> np.ndarray:
        return self._look_up("lpds", X, y).ravel()

    def predictive_scores(self, X: pd.DataFrame, y: np.ndarray) -> tuple[np.ndarray, ...]:
        return self.predict(X), self.log_predictive_density(X, y), self._look_up("lppd", X, y).ravel()

    def _ask(self, job: dict[str, Any], seconds: float | None = None) -> dict[str, Any]:
        reply = run_r({**job, **self.code._asdict(), "settings": self.settings}, seconds)
        for message in reply["warnings"]:
            warnings.warn(message, RWarning, stacklevel=1)
        if missing := reply.get("missing_packages"):
            listed = ", ".join(f'"{package}"' for package in missing)
            raise RError(
                f"{self.code.file} needs the R package {' and '.join(missing)}, which is not installed. "
                f"In R, on every node: install.packages(c({listed}))"
            )
        if "error" in reply:
            notes = [
                *reply["places"][-SHOWN_PLACES:],
                *(f"R had warned: {text}" for text in reply["warnings"][-1:]),
            ]
            raise RError("\n  ".join([" ".join(reply["error"]), *notes]))
        return reply

    def _look_up(self, part: str, X: pd.DataFrame, y: np.ndarray | None = None) -> np.ndarray:
        if part not in self._answers:
            returned_as = "log_density" if part in ("lpds", "lppd") else part
            raise NotImplementedError(f"The R function {self.code.name} returns no `{returned_as}`.")
        return self._answers[part][self._rows(X, y)]

    def _rows(self, X: pd.DataFrame, y: np.ndarray | None) -> np.ndarray:
        """Where these rows are among those that R answered for."""
        known = _row_hashes(self._X, None if y is None else self._y)
        wanted = _row_hashes(X, y) if isinstance(X, pd.DataFrame) else np.zeros(1, known.dtype)
        places = np.arange(len(known))
        for whole_set in (places[self._n_train :], places[: self._n_train]):
            if np.array_equal(known[whole_set], wanted):
                return whole_set
        if not np.isin(wanted, known).all():
            raise NotImplementedError(
                "A method in R answers for the training and test rows alone. Have it compute anything else "
                "itself, and return that under `extra`."
            )
        order = np.argsort(known, kind="stable")
        return order[np.searchsorted(known[order], wanted)]


def _with_shared_levels(X: pd.DataFrame) -> pd.DataFrame:
    texts = [name for name in X if pd.api.types.infer_dtype(X[name]) == "string"]
    return X.astype(dict.fromkeys(texts, "category"))


def _row_hashes(X: pd.DataFrame, y: np.ndarray | None) -> np.ndarray:
    numbers = [name for name in X if pd.api.types.is_numeric_dtype(X[name])]
    X = X.astype(dict.fromkeys(numbers, float))
    hashes = pd.util.hash_pandas_object(X, index=False).to_numpy() if X.shape[1] else np.ones(len(X), "u8")
    return hashes if y is None else hashes * np.uint64(31) + pd.util.hash_array(np.asarray(y, float))
