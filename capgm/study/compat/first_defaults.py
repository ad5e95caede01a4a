"""The first release had fixed chain lengths and one sampler for the PSBPs. A study that it began keeps them.

Otherwise its fits would all be set aside for new ones under today's defaults.
"""

from collections.abc import Callable
from pathlib import Path

from capgm.common.messages import warn
from capgm.mcmc.run_length import USUAL_SCHEDULE
from capgm.study.plan import StudyPlan
from capgm.study.plan.keyed_settings import FIRST_SAMPLERS
from capgm.study.record.journal import Record
from capgm.study.record.store import MANIFEST, Store, read_manifest

LENGTHS, SAMPLERS = "first_lengths", "first_samplers"  # keywords of `load_study`
_NOTICES = {
    LENGTHS: (
        "This folder was created by an earlier capgm, so chains without a set length still run 12,000 "
        "sweeps. To run them until they converge, set `max_sweeps` or use another folder."
    ),
    SAMPLERS: (
        "This folder was created by an earlier capgm, so its PSBPs keep the published sampler. For better "
        "mixing, set `sampler: collapsed` in their own `settings`, or use another folder."
    ),
}


def with_defaults_of_folder(study: StudyPlan, folder: Path, load: Callable[..., StudyPlan]) -> StudyPlan:
    """The study as this folder began it. `load` reads the study again, with further keywords."""
    if not (kept := _first_defaults_to_keep(study, folder)):
        return study
    as_begun = load(**kept)
    for notice in _first_default_notices(study, as_begun):
        warn(notice)
    return as_begun


def defaults_of_record(store: Store, record: Record) -> dict[str, bool]:
    """The keywords of `load_study` that this record needs, and its folder's snapshot lacks."""
    return dict.fromkeys(_first_defaults_of(record), True) if store.manifest.first_metrics is None else {}


def _first_defaults_of(record: Record) -> set[str]:
    """Those that a record of the first release shows."""
    parameters = record["parameters"]
    given = tuple(parameters.get(f"method.{name}") for name in USUAL_SCHEDULE._fields)
    shown = {LENGTHS: given == USUAL_SCHEDULE, SAMPLERS: parameters.get("method.name") in FIRST_SAMPLERS}
    return {name for name, is_shown in shown.items() if is_shown}


def _first_defaults_to_keep(study: StudyPlan, folder: Path) -> dict[str, bool]:
    """A study that sets `max_sweeps` has chosen the new lengths."""
    if not (folder / MANIFEST).is_file():
        return {}
    manifest = read_manifest(folder)
    if manifest.first_metrics is None:
        kept = {name for record in Store(folder).records() for name in _first_defaults_of(record)}
    else:
        kept = {name for name in _NOTICES if manifest.snapshot.get("overrides", {}).get(name)}
    if any("max_sweeps" in cell.method.chosen and not cell.method.schedule for cell in study.cells):
        kept.discard(LENGTHS)
    return dict.fromkeys(sorted(kept), True)


def _first_default_notices(today: StudyPlan, kept: StudyPlan) -> list[str]:
    """For each default that makes a difference between the two plans of one study."""
    pairs = [(new.method, old.method) for new, old in zip(today.cells, kept.cells, strict=True)]
    differs = {
        LENGTHS: any(new.schedule != old.schedule for new, old in pairs),
        SAMPLERS: any(new.settings.get("sampler") != old.settings.get("sampler") for new, old in pairs),
    }
    return [notice for name, notice in _NOTICES.items() if differs[name]]
