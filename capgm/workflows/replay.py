"""Finds a recorded fit again and runs it in this process."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from capgm.errors import CapgmError, CapgmWarning
from capgm.study.fitting import load_tables, run_fit
from capgm.study.plan import Fit, StudyPlan
from capgm.study.record.journal import Record
from capgm.study.record.store import Store
from capgm.study.spec import load_study, restore_study


def find_record(store: Store, key_start: str) -> Record:
    keys = [key for key in store.journal.entries if key.startswith(key_start)]
    if len(keys) != 1:
        raise CapgmError(
            f"{len(keys) or 'No'} recorded fits in {store.folder} have a key that starts with {key_start!r}. "
            "The keys are in the column `fit` of results.csv, and `capgm status` lists those that failed."
        )
    return next(store.journal.read(keys))


def find_fit(store: Store, record: Record) -> tuple[StudyPlan, Fit]:
    """From the study file as it is now, so that a breakpoint or a repair in a plug-in takes effect."""
    for study in _candidates(store.manifest.snapshot, record):
        fits = [cell.fit(record["factors"]["replicate"]) for cell in study.cells]
        if same := [fit for fit in fits if fit.key == record["fit"]]:
            return study, same[0]
        for fit in fits:
            if all(getattr(fit, part) == record[part] for part in ("factors", "seeds", "parameters")):
                message = (
                    "Code or data has changed since this fit ran. Replaying the new, with the same seeds."
                )
                warnings.warn(message, CapgmWarning, stacklevel=1)
                return study, fit
    raise CapgmError(
        f"Fit {record['fit']} ran with settings that the study no longer has. Put them back in "
        f"{store.manifest.snapshot['path']} to replay it."
    )


def replay_fit(study: StudyPlan, fit: Fit) -> dict[str, Any]:
    """No time limit applies, and nothing is caught or recorded."""
    with threadpool_limits(1):
        return run_fit(fit, None if fit.table is None else load_tables(study)[fit.table])


def _candidates(snapshot: dict[str, Any], record: Record) -> Iterator[StudyPlan]:
    overrides = {flag: value for flag, value in snapshot["overrides"].items() if flag != "methods"}
    overrides["seed"] = record["parameters"]["seed"]
    if "effects" in overrides and (effect := record["factors"].get("effect")) is not None:
        overrides["effects"] = [effect]
    if Path(snapshot["path"]).is_file():
        try:
            yield load_study(snapshot["path"], **overrides)
        except CapgmError as error:
            warnings.warn(f"Using the saved copy of the study, because: {error}", CapgmWarning, stacklevel=1)
    yield restore_study(snapshot | {"overrides": overrides})
