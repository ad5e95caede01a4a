"""Fit a model to a table in a file, and write its folder."""

import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from capgm.common.csv_text import to_csv
from capgm.common.keeping import CHECKPOINTS
from capgm.common.words import counted, in_words
from capgm.data.bundled import RANDHIE_CREDIT, RANDHIE_PATH, locate
from capgm.data.dataset import Dataset, Layout, read_for_fit, split_table
from capgm.data.design import design_cautions
from capgm.data.reading.names import find_column, listed, matching, notice
from capgm.data.reading.options import ReadOptions
from capgm.data.reading.reader import Selection, SourceTable, naming, read_selection
from capgm.data.response import choose_family
from capgm.errors import CapgmError, CapgmWarning
from capgm.mcmc.families import FAMILIES
from capgm.mcmc.observations import Observations
from capgm.models import METHODS, MixtureRegressor, NotConvergedWarning, load, preset
from capgm.models.predictors.adjusting import means_all
from capgm.models.settings import check_censoring
from capgm.report.fit_page import fit_page
from capgm.report.fit_text import fit_text
from capgm.workflows import fit_folder
from capgm.workflows.fit_progress import AnnouncingKeeper

_MOST_BYTES_READ_TWICE = 50_000_000
_ROLES = {
    "exposure": "the exposure",
    "treatment": "the treatment",
    "subject": "the subject",
    "time": "the time",
    "adjust": "in --adjust",
}
_OWN_FLAGS = {"family": "--family", "random_state": "--seed"}
_LABELS = {"cluster": "labels_", "group": "group_labels_", "distribution_cluster": "distribution_labels_"}


@dataclass(frozen=True)
class FitRequest:
    """`settings` are the estimator's. With no `family`, one is chosen from the response."""

    file: str
    response: str
    method: str = "capgm"
    family: str | None = None
    seed: int | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    predictors: Sequence[str] | None = None
    exclude: Sequence[str] = ()
    drop_missing: bool = False
    continues: bool = False  # the fit that is in the folder
    options: ReadOptions = field(default_factory=ReadOptions)
    event: str | None = None  # COLUMN, or COLUMN=VALUE

    @property
    def layout(self) -> Layout:
        subject, time = (self.settings.get(name) for name in ("subject", "time"))
        subject, time = (None if name is None else str(name) for name in (subject, time))
        return Layout(subject, time, self.event, keeps_labels=True)


def fit_file(request: FitRequest, folder: Path, say: Callable[[str], None]) -> str:
    """Returns the summary. `say` is told what is about to be fitted, and the progress."""
    if request.continues:
        record = fit_folder.read_record(folder)
        saved = load(fit_folder.model_path(folder, record))
        request = _continuing(request, saved, record.seed)
    source, model = Path(request.file), _build_model(request)
    fit_folder.check_replaceable(folder, source)
    fit_folder.check_writable(folder)
    keeper = AnnouncingKeeper(folder / CHECKPOINTS, say, model.progress)
    with _recording_notices() as notices:
        table, data, family = _load(request, notices)
        column = request.layout.event_column
        event = None if column is None else data.X.pop(find_column(column, data.X.columns)).to_numpy(bool)
        named = _column_settings(request.settings, data)
        model.set_params(family=family, **named).check_settings()
        if data.X.columns.empty and request.method != "dp":
            raise CapgmError("No predictors are left. Add some, or use --method dp, which needs none.")
        cautions = _cautions(request, table, data, family, named.get("exposure"))
        if request.continues:
            asked, model = model, saved
            _check_same_fit(model, asked, request, data, event, folder)
            model.set_params(n_jobs=asked.n_jobs, progress=asked.progress)
            say(f"Continuing the fit of {request.method} to {_describe(data, named)}.")
            model.continue_fit(
                asked.n_draws,
                max_sweeps=asked.max_sweeps,
                until=request.settings.get("until"),
                checkpoints=keeper,
            )
        else:
            say(f"Fitting {request.method} to {_describe(data, named)}.")
            model.fit(data.X, data.y, event=event, checkpoints=keeper)
    with fit_folder.staging(folder) as stage:
        model.save(stage / fit_folder.MODEL)
        response = str(data.y.name)
        try:  # the draws took long, so they are kept even if a summary of them fails
            _write(stage / fit_folder.CLUSTERS, to_csv(_clusters(model, table, data)))
            with _recording_notices() as later_notices:
                summary = fit_text(model, response=response, cautions=cautions).rstrip("\n") + "\n"
            notices += later_notices
            _write(stage / fit_folder.SUMMARY, summary)
            page = fit_page(model, response=response, source=source.name, notices=notices, cautions=cautions)
            _write(stage / fit_folder.REPORT, page)
        finally:
            if sys.exception() is None or not (folder / fit_folder.RECORD).exists():
                fit_folder.check_replaceable(folder, source)
                fit_folder.publish(stage, folder, _record(request, table, data, family))
    keeper.remove()
    return summary


def _continuing(request: FitRequest, saved: MixtureRegressor, seed: int) -> FitRequest:
    """With the fit's seed, and its preset, without which the same table could get another family."""
    if request.seed not in (None, seed):
        notice(f"--seed has no effect with --continue, since the chains were started with seed {seed}.")
    chosen = saved.get_params().get("preset") if saved.method == request.method else None
    return replace(
        request, seed=seed, settings={**({"preset": chosen} if chosen else {}), **request.settings}
    )


def _build_model(request: FitRequest) -> MixtureRegressor:
    if request.method not in METHODS:
        raise CapgmError(f"There is no method {request.method!r}. The methods are {', '.join(METHODS)}.")
    if request.seed is not None and request.seed < 0:
        raise CapgmError(f"--seed must be 0 or more, not {request.seed}.")
    model = METHODS[request.method](random_state=request.seed or 0, family=request.family or "normal")
    settable = sorted(set(model.get_params()) - set(_OWN_FLAGS))
    if "treatment" in request.settings and "treatment" not in settable:
        raise CapgmError(f"{request.method} does not support --effect. Use capgm, cam or dp.")
    for name in request.settings:
        if name in _OWN_FLAGS:
            raise CapgmError(f"Use {_OWN_FLAGS[name]} instead of --set {name}.")
        if name not in settable:
            raise CapgmError(f"{request.method} has no setting {name!r}. It has {', '.join(settable)}.")
    model.set_params(**request.settings)
    if request.event is not None:
        check_censoring(model.get_params())
    if model.family_prior and request.family is None:
        raise CapgmError("family_prior is specific to a family, so give --family too.")
    if request.family or request.settings.get("exposure") is None:  # else the family is yet to be chosen
        model.check_settings()
    return model


def _named_columns(settings: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each column that a setting refers to, after the name of that setting."""
    for name in _ROLES:
        if (value := settings.get(name)) is not None and not (name == "adjust" and means_all(value)):
            yield from ((name, column) for column in (value if isinstance(value, list | tuple) else [value]))


def _column_settings(settings: Mapping[str, Any], data: Dataset) -> dict[str, Any]:
    """The settings that refer to columns, with the table's own names in place of spellings and positions."""
    named: dict[str, Any] = {}
    for setting, column in _named_columns(settings):
        if matching(str(column), [str(data.y.name), *data.X]) == [data.y.name]:
            raise CapgmError(f"{data.y.name!r} is the response, so it cannot be {_ROLES[setting]}.")
        is_position = isinstance(column, int) and str(column) not in data.X and 0 <= column < data.X.shape[1]
        name = data.X.columns[column] if is_position else find_column(str(column), data.X.columns)
        named[setting] = [*named.get(setting, []), name] if setting == "adjust" else name
    return named


def _check_same_fit(
    model: MixtureRegressor,
    asked: MixtureRegressor,
    request: FitRequest,
    data: Dataset,
    event: Any,
    folder: Path,
) -> None:
    """The folder's model must be of these rows and of the settings that were given."""
    remedy = "Use the same file and flags as that fit, or leave out --continue to start again."
    X, y = model.training_data_
    is_alike = Observations(y, model._fitted.observed.event) == Observations(data.y.to_numpy(), event)
    if model.method != asked.method or list(X) != list(data.X) or not is_alike:
        raise CapgmError(f"The fit in {folder} used different data or a different method. {remedy}")
    for name, values in X.items():
        before, after = (
            list(map(str, one.astype(values.dtype).astype(object))) for one in (values, data.X[name])
        )
        if before != after:
            raise CapgmError(f"{name!r} has changed since the fit in {folder}. {remedy}")
    fitted = model.get_params() | _column_settings(model.get_params(), data)
    for name in {"family", *request.settings} - {"n_draws", "max_sweeps", "until", "n_jobs", "progress"}:
        now, then = asked.get_params()[name], fitted[name]
        if not np.array_equal(now, then):
            raise CapgmError(f"The fit in {folder} has {name}={then!r}, not {now!r}. {remedy}")


def _load(request: FitRequest, notices: list[str]) -> tuple[SourceTable, Dataset, str]:
    path = locate(request.file)
    if path == RANDHIE_PATH:
        notices.append(f"Data: {RANDHIE_CREDIT}")
    has_exposure, layout = request.settings.get("exposure") is not None, request.layout
    is_logged = request.settings.get("transform") == "log" or request.event is not None
    needed = [pair for pair in _named_columns(request.settings) if isinstance(pair[1], str)]
    for setting, column in needed:
        if matching(column, request.exclude):
            raise CapgmError(f"{column!r} is {_ROLES[setting]}, so it cannot be in --exclude.")
    predictors = request.predictors
    if predictors is not None:
        predictors = [*predictors, *(column for _, column in needed)]
    may_be_binary = FAMILIES[request.family].binary if request.family else not (has_exposure or is_logged)
    table = read_for_fit(
        path,
        request.response,
        predictors,
        request.exclude,
        request.options,
        may_be_binary=may_be_binary,
        layout=layout,
    )
    with naming(request.file):
        response = find_column(request.response, table.frame.columns)
        family = request.family or _family_of_preset(request, table.frame[response])
        family = family or choose_family(
            table.frame[response],
            has_exposure=has_exposure,
            is_logged=is_logged,
            has_subjects=bool(layout.subject),
        )
        data = split_table(
            table.frame,
            response,
            family=family,
            layout=layout,
            drop_missing=request.drop_missing,
            keep_missing_predictors=request.settings.get("missing") == "split",
        )
    return table, data, family


def _family_of_preset(request: FitRequest, y: pd.Series) -> str | None:
    """None without a preset, and for a response that has yet to be coded as 0 and 1."""
    if not (request.settings.get("preset") and pd.api.types.is_numeric_dtype(y) and y.nunique() > 2):
        return None
    family = preset.choose(request.settings, y.dropna().to_numpy(float), request.event is not None)["family"]
    if doubt := preset.doubt_about(family, request.settings):
        notice(doubt)
    return family


def _cautions(
    request: FitRequest, table: SourceTable, data: Dataset, family: str, exposure: Any
) -> list[str]:
    """About the table's design. Leaving a column out does not change that, so this looks at them all."""
    frame, path = table.frame, locate(request.file)
    is_partial = request.predictors is not None or request.exclude
    if is_partial and path.is_file() and path.stat().st_size <= _MOST_BYTES_READ_TWICE:
        with suppress(CapgmError), warnings.catch_warnings(action="ignore"):
            left_out = read_selection(path, Selection(exclude=list(frame)), request.options).frame
            frame = frame.join(left_out)
    others = frame.loc[data.y.index, [name for name in frame if name not in (data.y.name, exposure)]]
    cautions = design_cautions(others, data.y, family, request.layout)
    for caution in cautions:
        notice(caution)
    return cautions


def _record(request: FitRequest, table: SourceTable, data: Dataset, family: str) -> fit_folder.FitRecord:
    kept = {name: kind for name, kind in table.types.items() if name in data.X or kind.kind == "identifier"}
    return fit_folder.FitRecord(
        source=Path(request.file).name,
        response=str(data.y.name),
        method=request.method,
        family=family,
        seed=request.seed or 0,
        columns=kept,
        missing=tuple(request.options.missing),
        not_missing=tuple(request.options.not_missing),
    )


def _describe(data: Dataset, named: Mapping[str, Any]) -> str:
    others = {setting: named[setting] for setting in ("exposure", "subject", "time") if setting in named}
    X = data.X.drop(columns=list(others.values()))
    columns = [counted(X.shape[1], "predictor"), *(f"the {role} {name!r}" for role, name in others.items())]
    described = f"{data.y.name!r} in {len(data.y):,} rows, with {in_words(columns)}"
    categorical = X.select_dtypes("category").columns
    return described + (f"; categorical: {listed(categorical, 12)}" if len(categorical) else "")


def _clusters(model: MixtureRegressor, table: SourceTable, data: Dataset) -> pd.DataFrame:
    """One row per row of the file. Those left out of the fit have no labels."""
    labels = {name: getattr(model, fitted) for name, fitted in _LABELS.items() if hasattr(model, fitted)}
    return table.beside(pd.DataFrame(labels, index=data.y.index).astype("Int64"))


@contextmanager
def _recording_notices() -> Iterator[list[str]]:
    """Notices about the data are shown as usual, and also kept for the report."""
    notices: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotConvergedWarning)  # the summary and the report give the verdict
        show = warnings.showwarning

        def keep(message: Warning | str, category: type[Warning], *place: Any, **named: Any) -> None:
            if issubclass(category, CapgmWarning):
                notices.append(str(message))
            show(message, category, *place, **named)

        warnings.showwarning = keep
        yield notices


def _write(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8", errors="replace", newline="")
