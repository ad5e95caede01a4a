"""Fits some of an archive's fits again, from the archive alone, and compares them with their records."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, zip_longest
from pathlib import Path

from capgm.common.messages import warn
from capgm.common.words import counted
from capgm.study.archive.storage import RESULTS_FOLDER
from capgm.study.archive.unpacked import Unpacked
from capgm.study.record.journal import Record, loads_of
from capgm.study.record.outcome import describe_error
from capgm.study.record.store import Store, open_store
from capgm.workflows.replay import CodeChanged, differences, explain_difference, find_fit, replay_fit


@contextmanager
def opened_archive(path: Path, table: Path | None) -> Iterator[tuple[Unpacked, Store]]:
    """Its results, as a study's folder whose study file is the archive's."""
    with tempfile.TemporaryDirectory(prefix="capgm-") as scratch:
        archive = Unpacked.inside(Path(scratch), path.expanduser())
        store = open_store(archive.folder / RESULTS_FOLDER)
        store.manifest.snapshot |= {
            "path": str(archive.study_file),
            "overrides": archive.flags({"data": table}),
        }
        yield archive, store


def chosen_records(store: Store, n_fits: int | None) -> list[Record]:
    """The methods in turn, each going through its scenarios. By default, one fit of each."""
    by_method: dict[str, list[Record]] = {}
    for record in sorted(store.records(), key=lambda record: record["factors"]["replicate"]):
        if record["status"] == "ok":
            by_method.setdefault(record["factors"]["method"], []).append(record)
    in_turn = filter(None, chain.from_iterable(zip_longest(*by_method.values())))
    return list(in_turn)[: n_fits or len(by_method)]


def verify_fit(archive: Unpacked, store: Store, record: Record) -> str:
    """How the fit differs from its record, or "" if it does not. Call this inside `archive.entered`."""
    # Edits are detected by checksum. Redirecting absolute paths does not count as an edit.
    with warnings.catch_warnings(action="ignore", category=CodeChanged):
        study, fit = find_fit(store, record)
    try:
        outcome = replay_fit(study, fit)
    except (Exception, SystemExit) as error:
        return f"It raised {describe_error(error).rstrip('.')}.{archive.describe_absent()}"
    for path in {path for loaded in loads_of(outcome).values() for path in loaded["files"]}:
        if not Path(path).is_relative_to(archive.folder):
            warn(f"{fit.label} loaded {path}, which is outside the archive.")
    if not (differing := differences(record, outcome)):
        return ""
    first = differing[0]
    others = f", and {counted(len(differing) - 1, 'other metric')} also changed" if differing[1:] else ""
    values = f"{outcome['metrics'].get(first, 'blank')}, not {record['metrics'][first]}"
    return f"{first} is {values}{others}. {explain_difference(record, outcome, study)}"
