"""Finds a recorded fit again and runs it in this process."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from capgm.common.messages import warn
from capgm.errors import CapgmError, CapgmWarning
from capgm.study.compat.adoption import Adoption
from capgm.study.compat.first_defaults import defaults_of_record
from capgm.study.environment import fit_environment
from capgm.study.fitting import run_fit
from capgm.study.plan import Fit, StudyPlan
from capgm.study.plan.fits import Order
from capgm.study.record.journal import Record, loads_of
from capgm.study.record.loaded_files import changed_files
from capgm.study.record.outcome import differing_metrics
from capgm.study.record.store import Store, replace_file
from capgm.study.spec import load_study, restore_study


class CodeChanged(CapgmWarning):
    """The fit that is replayed is no longer the one that was recorded."""


def find_record(store: Store, key_start: str) -> Record:
    keys = [key for key in store.journal.entries if key.startswith(key_start)]
    if len(keys) != 1:
        raise CapgmError(
            f"{len(keys) or 'No'} recorded fits in {store.folder} have a key that starts with {key_start!r}. "
            "The keys are in the column `fit` of results.csv, and `capgm status` lists those that failed."
        )
    return store.journal.record(keys[0])


def find_fit(store: Store, record: Record) -> tuple[StudyPlan, Fit]:
    """From the study file as it is now, so that a breakpoint or a fix in a plug-in takes effect."""
    for study in _present_then_saved(_snapshot_for(store, record)):
        if fit := _same_fit(study, store, record):
            return study, fit
        for fit in _replicate_of_each_cell(study, record):
            if (fit.factors, fit.seeds) == (record["factors"], record["seeds"]):
                said = (
                    "Code or data has changed since this fit ran. Using the new version, with the same seeds."
                )
                warnings.warn(said, CodeChanged, stacklevel=1)
                return study, fit
    raise CapgmError(
        f"Fit {record['fit']} ran with settings that the study no longer has. To replay it, restore those "
        "settings and run the study."
    )


def find_unchanged_fit(store: Store, record: Record) -> tuple[StudyPlan, Fit]:
    """From the folder's own copy of the study, whatever has been edited since."""
    study = restore_study(_snapshot_for(store, record))
    if fit := _same_fit(study, store, record):
        return study, fit
    raise CapgmError(
        f"Fit {record['fit']} cannot be repeated: its table, its settings or its method's results have "
        "changed since it ran. Run the study again, and choose a fit from those results."
    )


def check_saving(fit: Fit, path: Path) -> None:
    """Refuses now what would fail after the fit."""
    if not fit.cell.method.is_sampler:
        raise CapgmError(
            f"--save writes capgm's own five models, and {fit.label} is {fit.cell.method.name}, which could "
            "be stored only as a pickle. In Python, capgm.open_study(DIR).model(FIT) fits it again."
        )
    if path.is_dir() or not path.parent.is_dir():
        raise CapgmError(f"Cannot save to {path}. Give the name of a file in a folder that exists.")
    if path.exists() and path.suffix != ".capgm":
        raise CapgmError(f"{path} already exists, and was not changed. Choose another name.")


def replay_fit(study: StudyPlan, fit: Fit, save: Path | None = None) -> dict[str, Any]:
    """No time limit applies, and nothing is caught or recorded."""
    with threadpool_limits(1):
        outcome = run_fit(fit._replace(order=Order(keep=save is not None)), study.table_of(fit))
    if save is not None:
        replace_file(save, outcome["model"])
    return outcome


def differences(record: Record, outcome: dict[str, Any]) -> list[str]:
    """The recorded metrics that the replayed fit does not reproduce."""
    recorded, again = record["metrics"], outcome["metrics"]
    lost = [name for name in recorded if name not in again and name in outcome.get("blanks", ())]
    return [*differing_metrics(recorded, again), *lost]


def explain_difference(record: Record, outcome: dict[str, Any], study: StudyPlan) -> str:
    """What has changed since the fit ran, as far as its record tells."""
    folder = Path(study.path).parent
    files = {path for loaded in loads_of(record).values() for path in changed_files(loaded, folder)}
    now = fit_environment() | outcome.get("loaded", {}).get("packages", {})
    causes = [f"{path} has changed" for path in sorted(files)] + [
        f"{name} was {version}, and is {now[name]}"
        for name, version in record.get("environment", {}).items()
        if now.get(name, version) != version
    ]
    if causes:
        return f"Changes since it ran: {'; '.join(causes)}."
    return "Its code or table was edited, or it depends on unseeded randomness or on earlier fits."


def _same_fit(study: StudyPlan, store: Store, record: Record) -> Fit | None:
    fits = _replicate_of_each_cell(study, record)
    for fit in fits:
        if record["fit"] in (fit.key, store.journal.stand_ins.get(fit.key)):
            return fit
    adoption = Adoption(study, store)
    return next((fit for fit in fits if adoption.may_have_had(fit, record["fit"])), None)


def _replicate_of_each_cell(study: StudyPlan, record: Record) -> list[Fit]:
    return [cell.fit(record["factors"]["replicate"]) for cell in study.cells]


def _snapshot_for(store: Store, record: Record) -> dict[str, Any]:
    """The last run's flags may have skipped this fit."""
    snapshot = store.manifest.snapshot
    overrides = {flag: value for flag, value in snapshot["overrides"].items() if flag != "methods"}
    overrides["seed"] = record["parameters"]["seed"]
    overrides |= defaults_of_record(store, record)
    if "effects" in overrides and (effect := record["factors"].get("effect")) is not None:
        overrides["effects"] = [effect]
    return snapshot | {"overrides": overrides}


def _present_then_saved(snapshot: dict[str, Any]) -> Iterator[StudyPlan]:
    problem = None
    if Path(snapshot["path"]).is_file():
        try:
            yield load_study(snapshot["path"], **snapshot["overrides"])
        except CapgmError as error:
            problem = error
    saved = restore_study(snapshot)  # before the notice, since it may fail for the same reason
    if problem:
        warn(f"Using the saved copy of the study, because: {problem}")
    yield saved
