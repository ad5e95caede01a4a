"""Find a study's results: in its folder, in a results file, in MLflow, or kept with the package."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from capgm.common.messages import warn
from capgm.common.resources import kept_results, studies_folder
from capgm.common.words import in_words
from capgm.data.reading.options import ReadOptions
from capgm.errors import CapgmError
from capgm.report.study.files.columns import method_order, scenario_order
from capgm.report.study.files.reading import read_results_file
from capgm.study.archive.storage import RESULTS_FOLDER, is_archive, unpack
from capgm.study.record.results import StudyResults, collect_results, truth_given
from capgm.study.record.store import open_store
from capgm.study.stored_results import read_results


def read_source(
    path: str | Path | None = None,
    tracking_uri: str | None = None,
    experiment: str | None = None,
    **options: Any,
) -> StudyResults:
    """The results in the folder or file at `path`, or else those of an MLflow experiment.

    `options` settle what a file leaves open: its `sheet`, `encoding`, `separator`, `decimal` or `header_row`.
    """
    (results,) = read_sources([] if path is None else [path], tracking_uri, experiment, **options)
    return results


def read_sources(
    paths: Sequence[str | Path],
    tracking_uri: str | None = None,
    experiment: str | None = None,
    **options: Any,
) -> list[StudyResults]:
    if paths:
        if experiment or tracking_uri:
            raise CapgmError(
                "Give a study's folder, a results file or an MLflow experiment, but only one of them."
            )
        return [_read_path(Path(path).expanduser(), ReadOptions(**options)) for path in paths]
    tracking_uri = tracking_uri or os.environ.get("MLFLOW_TRACKING_URI")
    if not (tracking_uri and experiment):
        raise CapgmError(
            "Give a study's folder, a results file, or --tracking-uri URI --experiment NAME. "
            f"For bundled results, give one of {in_words(kept_results(), 20, 'or')}."
        )
    from capgm.study.tracking import read_tracked_results

    return [read_tracked_results(tracking_uri, experiment)]


def names_bundled_results(path: Path) -> bool:
    """A file or folder of the same name comes first."""
    return str(path) in kept_results() and not path.exists()


def _read_path(path: Path, options: ReadOptions) -> StudyResults:
    if names_bundled_results(path):
        if (own := "results" / path).is_dir():
            warn(f"These are the bundled results of {path}. For your own run, give {own}.")
        path = kept_results()[str(path)]
    if is_archive(path):
        with tempfile.TemporaryDirectory(prefix="capgm-") as scratch:
            unpack(path, Path(scratch, "archive"))
            return read_results(Path(scratch, "archive", RESULTS_FOLDER))
    if not path.is_file():
        return read_results(path)
    frame = read_results_file(path, options)
    stem = path.name.partition(".")[0]
    name = path.resolve().parent.name if stem == "results" else stem
    about = {"name": name, "methods": method_order(frame), "scenarios": scenario_order(frame)}
    is_kept = path.resolve() in kept_results().values()
    return StudyResults(
        frame, about | (_from_study_file(path, name) if is_kept else _from_folder(frame, path.parent))
    )


def _from_study_file(kept: Path, name: str) -> dict[str, Any]:
    """Details that the bundled results lack. Loading the whole study would need its real tables."""
    file = next(
        path for folder in (studies_folder(), kept.parent) if (path := folder / f"{name}.yaml").exists()
    )
    study = yaml.safe_load(file.read_text(encoding="utf-8"))
    blocks = study["data"] if isinstance(study["data"], list) else [study["data"]]
    tested = [block for block in blocks if "generator" in block and block.get("n_test") != 0]
    sharing = [block for block in tested if block.get("shared_test", True)]
    return {
        "description": study.get("description", ""),
        "shared_test": [
            block.get("name", block["generator"]) if len(blocks) > 1 else "" for block in sharing
        ],
    }


def _from_folder(frame: pd.DataFrame, folder: Path) -> dict[str, Any]:
    """Details that a results file lacks but its folder may have, such as the truth given to each method."""
    if "fit" not in frame:
        return {}
    arms = frame.dropna(subset="fit").drop_duplicates([name for name in ("data", "method") if name in frame])
    try:
        store = open_store(folder)
        records = {record["fit"]: record for record in store.journal.read(list(arms["fit"]))}
    except CapgmError:
        return {}
    given = {
        method: truth_given(records[fit])
        for fit, method in zip(arms["fit"], arms["method"], strict=True)
        if fit in records
    }
    if len(given) < frame["method"].nunique():
        return {}
    about = collect_results(records.values(), store.about()).about
    found: dict[str, Any] = {
        key: about[key] for key in ("scenarios", "estimands", "shared_test") if key in about
    }
    if "given" not in frame:
        found["given"] = {method: truth for method, truth in given.items() if truth}
    return found
