"""Messages about a run's work, and about earlier fits in the folder."""

import sys
from collections import Counter
from pathlib import Path

from capgm.common.messages import warn
from capgm.common.words import counted
from capgm.study.driver.ledger import Ledger
from capgm.study.driver.session import Session
from capgm.study.measures import BUILT_IN_VERSION
from capgm.study.plan import Fit
from capgm.study.record.store import RECORDS, Store

NEW = "new"
REPEATED = "run again with the same seeds, because no model was kept"
FROM_KEPT = "measured from kept models, with no sampling"
FROM_DRAWS = "measured from kept draws, or run again if a metric needs more than the draws"
_EDITS_NAMED = 5


def kind_of_work(fit: Fit) -> str:
    if fit.order.from_kept:
        return FROM_KEPT if fit.cell.method.is_sampler else FROM_DRAWS
    return REPEATED if fit.order.is_repeat else NEW


def announce_work(name: str, remaining: list[Fit], n_planned: int) -> None:
    work = Counter(map(kind_of_work, remaining))
    line = f"{name}: {work[NEW] + work[REPEATED]:,} of {n_planned:,} fits to run"
    print(line, *describe_repeats(work), sep="\n", file=sys.stderr)


def announce_edits(ledger: Ledger) -> None:
    users: dict[Path, list[str]] = {}
    for path, user in sorted(ledger.edits):
        users.setdefault(path, []).append(user)
    for path, names in list(users.items())[:_EDITS_NAMED]:
        warn(f"{path} has changed, so the results of {', '.join(names)} that used it will be recomputed.")
    if len(users) > _EDITS_NAMED:
        warn(f"{counted(len(users) - _EDITS_NAMED, 'other file')} also changed.")


def describe_repeats(work: Counter[str]) -> list[str]:
    return [
        f"{counted(work[kind], 'earlier fit')} will be {kind}."
        for kind in (REPEATED, FROM_KEPT, FROM_DRAWS)
        if work[kind]
    ]


def describe_early_scoring(store: Store) -> str:
    """Empty unless some of the tables' fits lack the newer built-in metrics."""
    entries = filter(None, map(store.journal.entries.get, store.planned_keys()))
    if not (n_early := sum(entry.ok and entry.scoring != BUILT_IN_VERSION for entry in entries)):
        return ""
    return (
        f"The newer metrics, such as crps_test, are missing for {counted(n_early, 'fit')} from an earlier "
        "capgm, and their means exclude those fits. Run with --rescore to add them."
    )


def describe_unmeasured(store: Store) -> str:
    """Empty unless a run was stopped, or skipped some fits, before they got a new measure."""
    entries = filter(None, map(store.journal.entries.get, store.planned_keys()))
    wanted = tuple(store.manifest.measures)
    if not (n_unmeasured := sum(entry.ok and entry.shown != wanted for entry in entries)):
        return ""
    return f"A new or edited metric has not been computed yet for {counted(n_unmeasured, 'fit')}."


def give_closing_notices(session: Session, earlier_keys: list[str]) -> None:
    store = session.store
    where = f"left out of the tables and kept in {store.folder / RECORDS}"
    if n_set_aside := session.n_set_aside(earlier_keys):
        warn(
            f"The study no longer includes {counted(n_set_aside, 'earlier fit')}. Such fits are {where}, so "
            "returning to their settings will recompute nothing."
        )
    if n_outdated := len(session.ledger.adoption.outdated.intersection(earlier_keys)):
        warn(
            f"A correction in capgm affects {counted(n_outdated, 'earlier fit')}. Such fits are "
            f"{where}, and are replaced by fits with new keys."
        )
    for label, count in session.differing.items():
        warn(
            f"{counted(count, 'fit')} of {label} ran again with the same seeds, and gave different results. "
            f"The new results are used, and the earlier ones are kept in {store.folder / RECORDS}."
        )
    if changed := session.ledger.files_changed_since(session.asked):
        warn(
            f"{min(changed)} has changed since some fits loaded it, or a worker has a different copy, so the "
            "results may mix two versions. Run the study again to replace those fits."
        )
    for gap in filter(None, (describe_unmeasured(store), describe_early_scoring(store))):
        warn(gap)
