"""A study as Python sees it: its results, and the model and data of each fit."""

import math
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from capgm.data.generators import Sample
from capgm.data.measures.answers import Answers
from capgm.data.measures.formulas import rmspe
from capgm.errors import CapgmError, CapgmWarning
from capgm.study.archive.storage import is_archive
from capgm.study.fitting.measuring import Fitted
from capgm.study.fitting.running import fit_model, method_rows
from capgm.study.fitting.seeding import seeded_globals
from capgm.study.measures.draws import draws_of, is_capgm_estimator
from capgm.study.plan import Fit
from capgm.study.record.draws_file import draws_from_bytes
from capgm.study.record.journal import Record
from capgm.study.record.kept_models import file_path
from capgm.study.record.results import StudyResults
from capgm.study.record.store import Store, open_store
from capgm.study.stored_results import stored_results
from capgm.workflows.replay import find_record, find_unchanged_fit
from capgm.workflows.sources import names_bundled_results, read_source
from capgm.workflows.study_views import StudyViews


class Study(StudyViews):
    """A study's results, with the model and the data of each fit. `run_study` and `open_study` return one.

    It shows the study as it was when it was opened. Open it again to see a later run.

    Attributes
    ----------
    results : pandas.DataFrame
        One row per fit: the content of results.csv.
    about : dict
        The study's name, description, methods, study file and library versions.
    folder : pathlib.Path or None
        None if the results came from a file or from MLflow.

    Examples
    --------
    >>> import capgm
    >>> data = {"generator": "study1", "n": 50, "n_test": 50}
    >>> spec = {"replicates": 1, "effects": [4], "data": data, "methods": ["least-squares"]}
    >>> study = capgm.run_study(spec, out="results/example", no_tracking=True)
    >>> study.results["status"].tolist()
    ['ok']
    """

    def __init__(self, source: StudyResults, store: Store | None = None) -> None:
        super().__init__(source)
        self._store = store
        self.folder = store.folder if store else None

    def model(self, fit: Any) -> Any:
        """Return a fit's model. If it was not kept, it is refitted in this process with the same seeds.

        Only capgm's five models can be kept, because capgm never uses pickle. Any other method is
        always refitted. Refitting runs the copy of the study's code that is stored in its folder.

        Parameters
        ----------
        fit : str or a row of `results`
            The fit's key, or a unique prefix of it.

        Returns
        -------
        estimator
            The fitted model.

        Examples
        --------
        >>> import capgm
        >>> data = {"generator": "study1", "n": 50, "n_test": 50}
        >>> spec = {"replicates": 1, "effects": [4], "data": data, "methods": ["least-squares"]}
        >>> study = capgm.run_study(spec, out="results/example", no_tracking=True)
        >>> fit = study.results["fit"][0]
        >>> study.model(fit).predict(study.data(fit)[1].X).shape
        (50,)
        """
        store, record = self._find(fit)
        if record.get("kept") and (path := file_path(store.folder, "model", record["fit"])).is_file():
            from capgm.models import load

            try:
                return load(path)
            except CapgmError as error:
                warnings.warn(f"{error} Fitting it again.", CapgmWarning, stacklevel=2)
        study, found = find_unchanged_fit(store, record)
        with threadpool_limits(1):
            fitted = fit_model(found, study.table_of(found))
        _check_against(record, found, fitted)
        return fitted.model

    def draws(self, fit: Any) -> dict[str, np.ndarray]:
        """Return a fit's posterior draws. If they were not kept, the fit is repeated in this process.

        Parameters
        ----------
        fit : str or a row of `results`
            The fit's key, or a unique prefix of it.

        Returns
        -------
        dict
            Arrays of shape (chains, draws, ...) by name: a method's `draws_`, or the `traces_` of one of
            capgm's models. ArviZ takes them as ``arviz_base.from_dict({"posterior": draws})``.

        Examples
        --------
        >>> import capgm
        >>> data = {"generator": "study1", "n": 50, "n_test": 50}
        >>> methods = {"dp": {"settings": {"n_burn": 20, "n_draws": 30, "n_chains": 2}}}
        >>> spec = {"replicates": 1, "effects": [4], "data": data, "methods": methods}
        >>> study = capgm.run_study(spec, out="results/chains", no_tracking=True)
        >>> study.draws(study.results["fit"][0])["n_clusters"].shape
        (2, 30)
        """
        store, record = self._find(fit)
        if record.get("kept") and (path := file_path(store.folder, "draws", record["fit"])).is_file():
            try:
                return draws_from_bytes(path.read_bytes(), str(path)).draws
            except CapgmError as error:
                warnings.warn(f"{error} Fitting it again.", CapgmWarning, stacklevel=2)
        model = self.model(fit)
        if draws := draws_of(model) or (model.traces_ if is_capgm_estimator(model) else None):
            return draws
        raise CapgmError(f"The method {record['factors']['method']} has no draws_, so this fit has no draws.")

    def data(self, fit: Any) -> tuple[Sample, Sample | None]:
        """Return a fit's training and test rows, regenerated from its seeds.

        Parameters
        ----------
        fit : str or a row of `results`
            The fit's key, or a unique prefix of it.

        Returns
        -------
        train, test : Sample
            As they are passed to a metric. `X` has the columns that the method was given.
            With `n_test: 0`, `test` is None.

        Examples
        --------
        >>> import capgm
        >>> data = {"generator": "study1", "n": 50, "n_test": 50}
        >>> spec = {"replicates": 1, "effects": [4], "data": data, "methods": ["least-squares"]}
        >>> study = capgm.run_study(spec, out="results/example", no_tracking=True)
        >>> train, test = study.data(study.results["fit"][0])
        >>> train.X.shape
        (50, 20)
        """
        study, found = find_unchanged_fit(*self._find(fit))
        return method_rows(found, study.table_of(found))

    def _find(self, fit: Any) -> tuple[Store, Record]:
        if self._store is None:
            raise CapgmError(
                "Models and data come from a study's folder, and these results were read from a file or from "
                "MLflow. Pass the folder to open_study."
            )
        return self._store, find_record(self._store, _key_in(fit))


def open_study(
    path: str | os.PathLike[str] | None = None,
    *,
    tracking_uri: str | None = None,
    experiment: str | None = None,
) -> Study:
    """Open a study that has run, or is running. Nothing is computed or written.

    Parameters
    ----------
    path : str or path, optional
        The study's folder, a results file, an archive, or the name of bundled results such as "sim1".
    tracking_uri, experiment : str, optional
        Read from this MLflow store and experiment instead. The store defaults to MLFLOW_TRACKING_URI.

    Returns
    -------
    Study
        Its `model`, `draws` and `data` methods only work if it was opened from a folder.

    Examples
    --------
    >>> import capgm, pandas as pd
    >>> fits = pd.DataFrame({"replicate": [1, 2], "method": "mine", "status": "ok", "mae": [1.0, 3.0]})
    >>> fits.to_csv("example.csv", index=False)
    >>> capgm.open_study("example.csv").summary("mae")["mean"].tolist()
    [2.0]
    """
    place = None if path is None else Path(path).expanduser()
    is_folder = place and not (place.is_file() or names_bundled_results(place) or is_archive(place))
    if not (place and is_folder) or tracking_uri or experiment:
        return Study(read_source(place, tracking_uri, experiment))
    store = open_store(place.absolute())
    return Study(stored_results(store), store)


def _key_in(fit: Any) -> str:
    if isinstance(fit, pd.DataFrame):
        if len(fit) != 1:
            raise CapgmError(f"Give one row of the results, not {len(fit):,}.")
        fit = fit.iloc[0]
    if isinstance(fit, pd.Series):
        # A row of results indexed by key has it as its name, and the column `fit` may be cut to one value.
        key = fit.get("fit", fit.iloc[0] if fit.name == "fit" and len(fit) == 1 else fit.name)
    else:
        key = fit.get("fit") if isinstance(fit, Mapping) else getattr(fit, "fit", fit)
    if not isinstance(key, str):
        raise CapgmError(
            "Identify a fit by its key, from the column `fit`, or by its row, such as study.results.iloc[0]. "
            f"Got {type(fit).__name__}."
        )
    return key


def _check_against(record: Record, fit: Fit, fitted: Fitted) -> None:
    if (recorded := record["metrics"].get("rmspe_train")) is None:
        return
    with seeded_globals(fit.seeds["method_seed"], fit.cell.method.plugin):
        error = rmspe(fitted.train.y, Answers(*fitted).means("train"))
    if not math.isclose(error, recorded, rel_tol=1e-5):
        warnings.warn(
            f"This model differs from the one that was recorded: its rmspe_train is {error:.6g}, not "
            f"{recorded:.6g}. `capgm replay` shows what has changed.",
            CapgmWarning,
            stacklevel=3,
        )
