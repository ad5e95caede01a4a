"""Wraps an R function as an estimator."""

import subprocess
import warnings
from contextlib import suppress
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from capgm.common.messages import warn
from capgm.data.generators import Sample
from capgm.data.measures.answers import QUANTILE_LEVELS
from capgm.errors import CapgmError
from capgm.study.plugins.loaded import note_program
from capgm.study.plugins.notices import says_unconverged
from capgm.study.plugins.r.process import run_r

SECONDS_TO_CHECK = 30
SHOWN_PLACES = 3
Answers = dict[str, Any]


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


class _Reruns(dict[bytes, Answers]):
    """R's answers for other rows. The copies of a method that its measures get share them."""

    def __deepcopy__(self, memo: object) -> Self:
        return self


class RMethod:
    """R runs in `fit`, and answers then for the training and test rows. Later calls look those up.

    For any other rows R runs again, with the same seed and with those rows added to `x_new`.
    """

    def __init__(self, code: RCode, /, **settings: Any) -> None:
        self.code, self.settings = code, settings

    def check(self) -> None:
        """Raises if R, a package, the function or an argument is missing."""
        with suppress(subprocess.TimeoutExpired), warnings.catch_warnings(action="ignore"):
            self._ask({"check_only": True, "seed": 0}, SECONDS_TO_CHECK)

    def fit(self, train: Sample, test: Sample | None, seed: np.random.SeedSequence) -> Self:
        samples = [sample for sample in (train, test) if sample]
        self._n_train, self._reruns = len(train.y), _Reruns()
        # Joined first, so that a factor has the same levels in both.
        self._X = _with_shared_levels(pd.concat([sample.X for sample in samples], ignore_index=True))
        self._y = np.concatenate([sample.y for sample in samples])
        self._seed = int(seed.generate_state(1)[0] >> 1)
        reply = self._run(self._X, self._y)
        note_program(reply["files"], {name: version for name, (version,) in reply["versions"].items()})
        self._answers = answers = _completed(reply["answers"])
        if "draws_" in answers:
            self.draws_ = {name: values.copy() for name, values in answers.pop("draws_").items()}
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
        return self._look_up("predictions", X).reshape(-1, *self._y.shape[1:])

    def predict_draws(self, X: pd.DataFrame) -> np.ndarray:
        return self._look_up("prediction_draws", X)

    def predict_interval(self, X: pd.DataFrame, probability: float = 0.95) -> np.ndarray:
        if probability != 0.95:
            raise NotImplementedError("A method in R gives only 95% intervals.")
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

    def _run(self, x_new: pd.DataFrame, y_new: np.ndarray | None) -> dict[str, Any]:
        rows = {
            "x": self._X.iloc[: self._n_train],
            "y": self._y[: self._n_train],
            "x_new": x_new,
            "y_new": y_new,
        }
        return self._ask({"check_only": False, "seed": self._seed, "probabilities": QUANTILE_LEVELS, **rows})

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
        X = _like(self._X, X)
        if (places := self._places(X, y)) is not None:
            return self._answers[part][places]
        return self._rerun(X, y)[part][len(self._X) :].copy()

    def _places(self, X: pd.DataFrame, y: np.ndarray | None) -> np.ndarray | None:
        """Where these rows are among those that R answered for, if they all are."""
        known, wanted = _row_hashes(self._X, None if y is None else self._y), _row_hashes(X, y)
        places = np.arange(len(known))
        for whole_set in (places[self._n_train :], places[: self._n_train]):
            if np.array_equal(known[whole_set], wanted):
                return whole_set
        if not np.isin(wanted, known).all():
            return None
        order = np.argsort(known, kind="stable")
        return order[np.searchsorted(known[order], wanted)]

    def _rerun(self, X: pd.DataFrame, y: np.ndarray | None) -> Answers:
        if (key := _row_hashes(X, y).tobytes()) not in self._reruns:
            y_new = None if y is None else np.concatenate([self._y, y])
            with warnings.catch_warnings(action="ignore", category=RWarning):  # the fit has given them
                reply = self._run(pd.concat([self._X, X], ignore_index=True), y_new)
            self._reruns[key] = _completed(reply["answers"] | {"draws_": None})
        answers = self._reruns[key]
        if "predictions" in answers and not np.allclose(
            answers["predictions"][: len(self._X)], self._answers["predictions"], equal_nan=True
        ):
            warn(
                f"When asked about other rows, {self.code.name} also changed its predictions for the "
                "training and test rows, so different calls may not use the same fit. Request all rows in "
                "one call."
            )
        return answers


def _completed(returned: Answers) -> Answers:
    """Draws of the predictions stand in for their means and their intervals."""
    answers = {part: value for part, value in returned.items() if value is not None}
    if (draws := answers.get("prediction_draws")) is not None:
        answers.setdefault("predictions", draws.mean(axis=1, keepdims=True))
        answers.setdefault("interval", np.quantile(draws, [0.025, 0.975], axis=1).T)
    return answers


def _like(known: pd.DataFrame, X: Any) -> pd.DataFrame:
    """X with the columns and the types that R was given, as X.assign(treated=1) may not have."""
    if not isinstance(X, pd.DataFrame) and np.shape(X)[1:] == known.shape[1:]:
        X = pd.DataFrame(X, columns=known.columns).infer_objects()
    if missing := [name for name in known if name not in getattr(X, "columns", ())]:
        raise CapgmError(f"The rows passed to a method in R have no column {missing[0]!r}.")
    X = X[known.columns].copy()
    for name, dtype in known.dtypes.items():
        if isinstance(dtype, pd.CategoricalDtype):
            if len(unseen := X[name][X[name].notna() & ~X[name].isin(dtype.categories)]):
                raise CapgmError(f"{unseen.iloc[0]!r} is not a level of {name!r} in the method's data.")
            X[name] = X[name].astype(object).astype(dtype)
        elif pd.api.types.is_bool_dtype(dtype) or pd.api.types.is_bool_dtype(X[name]):
            X[name] = X[name].astype(dtype)
    return X


def _with_shared_levels(X: pd.DataFrame) -> pd.DataFrame:
    texts = [name for name in X if pd.api.types.infer_dtype(X[name]) == "string"]
    return X.astype(dict.fromkeys(texts, "category"))


def _row_hashes(X: pd.DataFrame, y: np.ndarray | None) -> np.ndarray:
    numbers = [name for name in X if pd.api.types.is_numeric_dtype(X[name])]
    X = X.astype(dict.fromkeys(numbers, float))
    hashes = pd.util.hash_pandas_object(X, index=False).to_numpy() if X.shape[1] else np.ones(len(X), "u8")
    if y is None:
        return hashes
    responses = pd.DataFrame(np.asarray(y, float))
    return hashes * np.uint64(31) + pd.util.hash_pandas_object(responses, index=False).to_numpy()
