"""Compares a study's fits with its folder: where each is recorded, and what work remains for it."""

import json
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from capgm.study.compat.adoption import adoption_for
from capgm.study.measures import BUILT_IN_VERSION
from capgm.study.plan import Fit, StudyPlan
from capgm.study.plan.fits import Order
from capgm.study.plan.own_measures import kind_and_name
from capgm.study.record.journal import Entry, Record, hash_factors, withdrawal
from capgm.study.record.kept_models import TRACED_REPLICATES, kept_path
from capgm.study.record.loaded_files import changed_files
from capgm.study.record.measures import built_in_only, missing_measures, showing
from capgm.study.record.store import Store

_RECORDS_AT_ONCE = 1000


class Ledger:
    """With `rescore`, fits that lack the newer built-in metrics are measured again."""

    def __init__(self, study: StudyPlan, store: Store, rescore: bool = False) -> None:
        self.journal = store.journal
        self._folder, self._keep, self._rescore = store.folder, study.keep, rescore
        self._wanted = tuple(measure.id for measure in study.measures)
        self.adoption = adoption_for(study, store)
        self.edits: set[tuple[Path, str]] = set()  # changed files, with the methods or measures
        self.refitted: dict[str, Entry | None] = {}  # the fits that `--refit` covers, with any earlier result
        self._study_folder = Path(study.path).parent
        self._changes = cache(self._find_changes)

    def resolve(self, fits: Iterable[Fit]) -> list[Fit]:
        """Give each fit the key of its record, and update that record's labels and measures."""
        resolved, changed = [], []
        for planned in fits:
            fit, adopted = self.adoption.locate(planned)
            resolved.append(fit)
            if record := self._up_to_date(fit, adopted):
                changed.append(record)
            if len(changed) == _RECORDS_AT_ONCE:
                self.journal.append(changed)
                changed = []
        self.journal.append(changed)
        return resolved

    def remaining(self, fits: Iterable[Fit]) -> list[Fit]:
        """Those of these resolved fits that need a worker, each with its order."""
        return [fit._replace(order=order) for fit in fits if (order := self._order(fit)) is not None]

    def withdraw(self, fits: Iterable[Fit]) -> None:
        """All at once, so that an interrupted run never mixes old and new results."""
        entries = self.journal.entries
        self.refitted = {fit.key: entries.get(fit.key) for fit in fits}
        self.journal.append([withdrawal(key, "--refit") for key, entry in self.refitted.items() if entry])

    def files_changed_since(self, fits: Iterable[Fit]) -> set[Path]:
        """Checks the files again, without the cache."""
        entries = self.journal.entries
        loads = {entries[fit.key].loads for fit in fits if fit.key in entries}
        return {path for one in loads for paths in self._find_changes(one).values() for path in paths}

    def _find_changes(self, loads: str) -> dict[str, list[Path]]:
        """For the fit (under "") and for its measures, the files that have changed since they were loaded."""
        parts = {part: loaded for part, loaded in json.loads(loads).items() if part in ("", *self._wanted)}
        changes = {part: list(changed_files(loaded, self._study_folder)) for part, loaded in parts.items()}
        return {part: paths for part, paths in changes.items() if paths}

    def _order(self, fit: Fit) -> Order | None:
        entry = self.journal.entries.get(fit.key)
        keep = fit.replicate <= self._keep
        if entry is None or not entry.ok:  # a fit that failed is tried again, on the same data
            return Order(keep=keep, traces=fit.replicate <= TRACED_REPLICATES)
        built_in = self._rescore and entry.scoring != BUILT_IN_VERSION
        is_measured = entry.shown == self._wanted and not entry.has_failed_measure and not built_in
        can_be_kept = fit.cell.method.is_sampler or entry.has_draws
        if is_measured and (entry.kept or not (keep and can_be_kept)):
            return None
        if not (entry.kept and kept_path(self._folder, fit).is_file()):
            return Order(keep=keep, is_repeat=True)
        missing = missing_measures(self.journal.record(fit.key), self._wanted)
        return Order(keep=True, is_repeat=True, from_kept=True, measures=tuple(missing), built_in=built_in)

    def _up_to_date(self, fit: Fit, adopted: Record | None) -> Record | None:
        """A new line for the journal, if the last one has another label, other measures or an edited file."""
        if (entry := self.journal.entries.get(fit.key)) is None:
            return None
        changes = self._changes(entry.loads)
        if "" in changes:
            self.edits.update((path, fit.label) for path in changes[""])
            return withdrawal(fit.key, f"{changes[''][0].name} has changed")
        is_current = (
            not changes and entry.factors_hash == hash_factors(fit.factors) and entry.shown == self._wanted
        )
        if is_current and adopted is None:
            return None
        recorded = self.journal.record(fit.key)
        current = adopted or recorded
        if changes:
            self.edits.update((path, kind_and_name(part)[1]) for part in changes for path in changes[part])
            held = {
                measure: values for measure, values in current["measures"].items() if measure not in changes
            }
            current = built_in_only(current) | {"measures": held}
        current = showing(current, self._wanted) | {"factors": fit.factors}
        return None if current == recorded else current
