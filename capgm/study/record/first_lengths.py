"""The first release ran every chain for a fixed length, and a study that it began goes on that way.

Otherwise its fits would all be set aside for new ones that run until they converge.
"""

from pathlib import Path

from capgm.models.run_length import USUAL_SCHEDULE
from capgm.study.plan import StudyPlan
from capgm.study.record.journal import Record
from capgm.study.record.store import MANIFEST, Store, read_manifest


def has_first_lengths(record: Record) -> bool:
    given = (record["parameters"].get(f"method.{name}") for name in USUAL_SCHEDULE._fields)
    return tuple(given) == USUAL_SCHEDULE


def continues_with_first_lengths(study: StudyPlan, folder: Path) -> bool:
    """A study that sets `max_sweeps` has chosen the new way."""
    open_ended = [cell.method for cell in study.cells if cell.method.is_sampler and not cell.method.schedule]
    if not (folder / MANIFEST).is_file() or any("max_sweeps" in method.chosen for method in open_ended):
        return False
    manifest = read_manifest(folder)
    if manifest.first_metrics is None:
        return any(map(has_first_lengths, Store(folder).records()))
    return manifest.snapshot.get("overrides", {}).get("first_lengths", False)
