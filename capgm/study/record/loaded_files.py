"""The user's files that recorded fits loaded: whether they have changed, and copies of the code."""

import ast
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from capgm.study.plan import StudyPlan
from capgm.study.plugins.loaded import Loaded, fingerprint
from capgm.study.plugins.loaded.files import is_code
from capgm.study.plugins.loaded.recording import loaded_by_importing
from capgm.study.plugins.reach import imported_names
from capgm.study.record.journal import loads_of
from capgm.study.record.store import replace_file

SOURCES = "sources"


def keep_sources(folder: Path, outcome: dict[str, Any], study_folder: Path) -> None:
    """Also notes in the outcome where the study ran. Data files may be confidential, and are not copied."""
    for loaded in loads_of(outcome).values():
        loaded["from"] = {"study": str(study_folder), "working": os.getcwd()}
        for path, recorded in loaded["files"].items():
            copy = source_copy(folder, path, recorded)
            if is_code(path) and not copy.exists() and fingerprint(path) == recorded:
                replace_file(copy, Path(path).read_bytes())


def keep_imports(folder: Path, study: StudyPlan) -> Loaded:
    """A plug-in's file must be imported whole, even where no fit uses one of its imports."""
    files = {Path(file): source for file, source in study.sources.items() if file.endswith(".py")}
    neighbours = {file.stem for file in files}
    names = {name for source in files.values() for name in imported_names(ast.parse(source))}
    loaded = loaded_by_importing(name for name in names if name.partition(".")[0] not in neighbours)
    keep_sources(folder, {"loaded": loaded}, Path(study.path).parent)
    return loaded


def source_copy(folder: Path, path: str, recorded: str) -> Path:
    return folder / SOURCES / Path(f"{recorded}{Path(path).suffix}").name


def changed_files(loaded: Loaded, study_folder: Path) -> Iterator[Path]:
    """A file that this machine does not have is taken to be as it was."""
    for path, recorded in loaded["files"].items():
        found = next((place for place in places_of(path, loaded, study_folder) if place.is_file()), None)
        if found and fingerprint(found) not in (recorded, None):
            yield found


def places_of(path: str, loaded: Loaded, study_folder: Path) -> Iterator[Path]:
    """Where a file may be now. It may have been moved or copied along with the study file."""
    with suppress(KeyError):
        yield Path(os.path.normpath(study_folder / os.path.relpath(path, loaded["from"]["study"])))
    yield Path(path)
