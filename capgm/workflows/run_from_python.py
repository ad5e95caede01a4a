"""`capgm.run_study`: the command `capgm run`, for a script or a notebook."""

import os
import warnings
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

from capgm.common.messages import say
from capgm.errors import CapgmError, CapgmWarning
from capgm.study.names import split_labels
from capgm.study.record.store import open_store
from capgm.study.stopping import Stopped
from capgm.workflows.preview import describe_preview
from capgm.workflows.run import (
    RunOptions,
    describe_failures,
    describe_stop,
    describe_work,
    prepare,
    run_checked_study,
)
from capgm.workflows.study import Study


def run_study(
    spec: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    replicates: int | None = None,
    methods: str | Iterable[str] | None = None,
    effects: float | Iterable[float] | None = None,
    seed: int | None = None,
    data: str | os.PathLike[str] | None = None,
    keep: int | str | None = None,
    rescore: bool = False,
    refit: str | Iterable[str] | None = None,
    dry_run: bool = False,
    published: bool = False,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
    experiment: str | None = None,
    summaries_only: bool = False,
    no_tracking: bool = False,
) -> Study | None:
    """Run a study's missing fits, and return the study.

    The keywords are the flags of `capgm run`. An interrupt stops the study, and the same call resumes it.
    Failed fits give a warning, and their errors are in the results.

    Parameters
    ----------
    spec : str, path or dict
        A bundled study's name, a study file, an archive, or a dict with a study file's keys. A dict may hold
        functions, classes and estimators in place of their names.
    out : str or path, optional
        The study's folder. The default is results/<study name>.
    replicates, methods, effects : optional
        Run replicates 1 to this number, only these labels, or these effect sizes.
    seed, data, keep : optional
        Override the study's seed, the path of its table, or how many replicates keep their models.
    rescore : bool, default False
        Add newer built-in metrics to the fits that lack them, refitting if needed.
    refit : str or list of str, optional
        Discard these methods' fits and rerun them with the same seeds, such as after a package upgrade.
    dry_run : bool, default False
        Print what would run, with its estimated time, memory and disk space. Nothing is written.
    published : bool, default False
        Include the results published in the paper in the folder's tables.
    workers : int, optional
        The number of tasks to run at once. The default is one per core.
    address : str, optional
        A Ray cluster to join. The default is the Ray that this process has started, or RAY_ADDRESS, or else a
        private Ray that ends with the call.
    tracking_uri, experiment : str, optional
        The defaults are MLFLOW_TRACKING_URI or else the folder's mlflow.db, and the study's name.
    summaries_only : bool, default False
        Log only the summaries and one results file to MLflow, instead of one run per fit.
    no_tracking : bool, default False
        Do not log this run to MLflow.

    Returns
    -------
    Study
        The study, or None for a dry run.

    Raises
    ------
    CapgmError
        With the message that `capgm run` would print.

    Examples
    --------
    >>> import capgm
    >>> spec = {"replicates": 3, "effects": [2], "data": {"generator": "study1"}, "methods": ["dp"]}
    >>> capgm.run_study(spec, out="results/mine", dry_run=True)  # doctest: +ELLIPSIS
    Method  Data      Replicates  CPU time ...
    dp      effect 2  1-3 ...
    ...
    """
    if workers is not None and (
        not isinstance(workers, Integral) or isinstance(workers, bool) or workers < 1
    ):
        raise CapgmError(f"--workers: {workers!r} is not a whole number of 1 or more.")
    options = RunOptions(
        address=address,
        workers=workers and int(workers),
        tracking_uri=tracking_uri,
        experiment=experiment,
        summaries_only=summaries_only,
        no_tracking=no_tracking,
        published=published,
        rescore=rescore,
        refit=split_labels(refit) if isinstance(refit, str) else list(refit or ()),
    )
    chosen = {"replicates": replicates, "methods": methods, "effects": effects}
    study, folder = prepare(spec, out, options, dry_run, **chosen, seed=seed, data=data, keep=keep)
    if dry_run:
        print(*describe_preview(study, folder, options), sep="\n")
        return None
    try:
        summary = run_checked_study(study, folder, options)
    except Stopped:
        raise KeyboardInterrupt(f"Stopped. {describe_stop(folder, options)}") from None
    say(describe_work(summary, folder))
    if summary.has_failures:
        warnings.warn(describe_failures(summary, folder), CapgmWarning, stacklevel=2)
    return Study(summary.results, open_store(folder.absolute()))
