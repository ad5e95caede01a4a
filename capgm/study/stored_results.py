"""The results that a study's folder holds, whichever release wrote it."""

from pathlib import Path

from capgm.study.compat.early_faults import watching_for_early_faults
from capgm.study.record.results import StudyResults, collect_results
from capgm.study.record.store import Store, open_store


def read_results(folder: str | Path) -> StudyResults:
    """The results so far of the study in this folder, which may still be running."""
    return stored_results(open_store(folder))


def stored_results(store: Store) -> StudyResults:
    return collect_results(watching_for_early_faults(store.records()), store.about())
