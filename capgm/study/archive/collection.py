"""The files that a study needs, from its folder's record of them. None of its code is run."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from capgm.common.messages import warn
from capgm.data.r_datasets import names_r_dataset
from capgm.errors import CapgmError
from capgm.study.archive.secrets import names_secret_file, secrets_in
from capgm.study.archive.storage import STUDY_FOLDER, Index, stays_inside
from capgm.study.archive.unpacked import quoted_paths
from capgm.study.plugins.loaded import Loaded, fingerprint
from capgm.study.plugins.loaded.files import is_code
from capgm.study.record.journal import Record, loads_of
from capgm.study.record.loaded_files import places_of, source_copy
from capgm.study.record.store import Store
from capgm.study.spec.document import read_document
from capgm.study.spec.inline import INLINE_FOLDER
from capgm.study.spec.loading import DICT_FILE
from capgm.study.spec.tables import PREPARED_TABLES

MAX_DATA_BYTES = 50_000_000
SCRIPT_FOLDER = "from_script"  # in place of a name that Windows could not unzip
_SEARCHED_FOR_SECRETS = 100_000
_SIGNS_OF_DATA = ("rebuild import frame", "rebuild import series", "rebuild import packed_array")


class CollectedFiles:
    """Files keep their places relative to each other, so that relative paths in the code still hold.

    `table` replaces the study's one real table. `text` and `sources` are the archive's snapshot.
    """

    def __init__(self, store: Store, records: list[Record], table: Path | None, with_data: bool) -> None:
        snapshot = store.manifest.snapshot
        path = Path(snapshot["path"])
        self._store, self._with_data, self._folder = store, with_data, path.parent
        self._study_file = path.with_name("study.yaml") if path.name == DICT_FILE else path
        self._files: dict[Path, bytes] = {}
        self._left_out: dict[Path, str] = {}
        self._python_path: list[Path] = []
        self._working = self._folder
        self._given_table: Path | None = None
        self._renamed: dict[str, str] = {}  # references in the study file
        self._read_as: dict[Path, Path] = {}  # where each file was when the fits read it
        self.text: str = snapshot["text"]
        self.sources = {self._add_plugin(name, code): code for name, code in snapshot["sources"].items()}
        latest_first = sorted(records, key=lambda record: -record["finished"])
        self._add_loaded([loaded for record in latest_first for loaded in loads_of(record).values()])
        self._add_loaded([store.manifest.imports], is_fallback=True)
        document = read_document(self.text, path.name)[0]
        self._add_tables(document["data"], table or snapshot["overrides"].get("data"), is_given=bool(table))
        self.text = self.with_new_references(self.text)
        self._files[self._study_file] = self.text.encode()
        self._flags = self._flags_for(records, has_target=bool(document.get("target")))
        self._root = self._common_folder()

    def members(self) -> dict[str, bytes]:
        return {self._member(path): content for path, content in sorted(self._files.items())}

    def index(self, name: str) -> Index:
        working = self._working if self._working.is_relative_to(self._root) else self._folder
        return Index(
            name=name if stays_inside(name) else "study",
            study=self._member(self._study_file),
            flags=self._flags | ({"data": self._member(self._given_table)} if self._given_table else {}),
            working_folder=self._member(working),
            python_path=list(dict.fromkeys(map(self._member, self._python_path))),
            absolute_paths=self._absolute_paths(),
            left_out={self._member(path): reason for path, reason in self._left_out.items()},
        )

    def _add_plugin(self, reference: str, code: str) -> str:
        if reference.startswith(INLINE_FOLDER) and any(sign in code for sign in _SIGNS_OF_DATA):
            warn(f"{reference} holds data from the script that made the study. Check that you may share it.")
        place = self._place(reference.replace(INLINE_FOLDER, SCRIPT_FOLDER), reference)
        self._files[place] = code.encode()
        return self._renamed.get(reference, reference)

    def _add_loaded(self, loads: list[Loaded], is_fallback: bool = False) -> None:
        seen: dict[Path, str] = dict.fromkeys([*self._files, *self._left_out], "")
        for loaded in {repr(loaded): loaded for loaded in loads if "files" in loaded}.values():
            for folder in loaded.get("modules", {}).values():
                self._python_path.append(next(places_of(folder, loaded, self._folder)))
            if not is_fallback:
                self._working = next(places_of(loaded["from"]["working"], loaded, self._folder))
            for path, recorded in loaded["files"].items():
                places = list(places_of(path, loaded, self._folder))
                if places[0] not in seen:
                    self._read_as[Path(path)] = places[0]
                    self._add_read(
                        places[0], recorded, [*places[1:], source_copy(self._store.folder, path, recorded)]
                    )
                elif seen[places[0]] not in ("", recorded) and not is_fallback:
                    raise CapgmError(f"The fits loaded two versions of {path}. Run the study again first.")
                seen.setdefault(places[0], recorded)

    def _add_read(self, place: Path, recorded: str, copies: list[Path]) -> None:
        candidates = [place, *copies, *self._if_moved(place)]
        found = next((path for path in candidates if fingerprint(path) == recorded), None)
        if found is None:
            self._leave_out(
                place, "it has changed since the fits read it" if place.exists() else "it was not found"
            )
        elif is_code(place.name):
            self._files[place] = found.read_bytes()
        elif names_secret_file(place.name) or _holds_secrets(found):
            self._leave_out(place, "it seems to hold credentials")
        else:
            self._add_data(place, found, "which the study's code read")

    def _add_tables(self, data: Any, replacement: str | Path | None, is_given: bool) -> None:
        tables = [
            block["table"] for block in (data if isinstance(data, list) else [data]) if "table" in block
        ]
        if is_given and len(tables) != 1:
            raise CapgmError(f"--data replaces a study's one real table, and this study has {len(tables)}.")
        if replacement:
            file = Path(replacement).expanduser().absolute()
            self._given_table = place = self._folder / "given_table" / file.name
            if tables == ["hrs"]:
                self._leave_out(place, "the HRS's conditions of use forbid passing its data on")
            else:
                self._add_table(place, [file])
            return
        for name in dict.fromkeys(tables):
            if name not in PREPARED_TABLES and (not names_r_dataset(name) or (self._folder / name).exists()):
                place = self._place(os.path.expanduser(name), name)
                self._add_table(place, [place, *self._if_moved(place)])

    def _add_table(self, place: Path, candidates: list[Path]) -> None:
        if found := next((path for path in candidates if path.is_file()), None):
            self._add_data(place, found, "a real table")
        elif not self._with_data:
            self._leave_out(place, "of --no-data", notify=False)
        else:
            raise CapgmError(
                f"The study's real table {candidates[0]} was not found. Give its path with --data, or "
                "leave it out with --no-data."
            )

    def _add_data(self, place: Path, file: Path, what: str) -> None:
        if not self._with_data:
            self._leave_out(place, "of --no-data", notify=False)
        elif file.stat().st_size > MAX_DATA_BYTES:
            self._leave_out(place, f"it is larger than {MAX_DATA_BYTES / 1e6:.0f} MB")
        else:
            warn(
                f"The archive will include all of {file}, {what}. Check that you may share its data, or "
                "leave it out with --no-data."
            )
            self._files[place] = file.read_bytes()

    def _leave_out(self, place: Path, reason: str, notify: bool = True) -> None:
        self._left_out[place] = reason
        if notify:
            warn(f"{place.name} is left out of the archive, because {reason}. A rerun will need it.")

    def _place(self, path: str, reference: str) -> Path:
        """Of a file that the study file names, and must name by a relative path from now on."""
        place = Path(os.path.normpath(self._folder / path))
        if path != reference or os.path.isabs(path):
            self._renamed[reference] = Path(os.path.relpath(place, self._folder)).as_posix()
        return place

    def _if_moved(self, place: Path) -> list[Path]:
        """Where a file may be if the project has been moved, to here or along with its results."""
        homes = [Path.cwd(), *self._store.folder.resolve().parents[:3]]
        return [home / place.relative_to(start) for start in reversed(place.parents) for home in homes]

    def with_new_references(self, text: str) -> str:
        for reference in sorted(self._renamed, key=len, reverse=True):
            text = text.replace(reference, self._renamed[reference])
        return text

    def _flags_for(self, records: list[Record], has_target: bool) -> dict[str, Any]:
        """The tables also cover the recorded fits that the last run's flags skipped."""
        manifest = self._store.manifest
        flags = {name: value for name, value in manifest.snapshot["overrides"].items() if name != "data"}
        factors = [record["factors"] for record in records]
        if "replicates" in flags and not has_target:
            flags["replicates"] = max(flags["replicates"], *(fit["replicate"] for fit in factors))
        if "methods" in flags:
            flags["methods"] = list(map(self.with_new_references, manifest.plan))
        if "effects" in flags:
            flags["effects"] = sorted({*flags["effects"], *(fit.get("effect") for fit in factors)} - {None})
        return flags

    def _common_folder(self) -> Path:
        folders = [path.parent for path in (*self._files, *self._left_out)] + self._python_path
        root = Path(os.path.commonpath(folders))
        # Code may name a file by its path from a working folder above the study's.
        return self._working if root.is_relative_to(self._working) else root

    def _member(self, path: Path) -> str:
        name = Path(STUDY_FOLDER, path.relative_to(self._root)).as_posix()
        if not stays_inside(name):
            raise CapgmError(f"{path} cannot be archived, because of a backslash in its name.")
        return name

    def _absolute_paths(self) -> dict[str, str]:
        """Of files that the archive has a place for, and of their folders."""
        places = {path: path for path in (*self._files, *self._left_out)} | self._read_as
        known = {old: new for path, place in places.items() for old, new in self._with_folders(path, place)}
        codes = (
            content.decode(errors="replace") for path, content in self._files.items() if is_code(path.name)
        )
        spelled = {
            text: Path(os.path.normpath(os.path.expanduser(text)))
            for code in codes
            for text in quoted_paths(code)
        }
        for path in self._read_as:
            if str(path) in self.text:
                warn(
                    f"A setting refers to {path} by its absolute path, so a rerun on another machine will "
                    "not find it."
                )
        return {text: self._member(known[path]) for text, path in sorted(spelled.items()) if path in known}

    def _with_folders(self, path: Path, place: Path) -> Iterable[tuple[Path, Path]]:
        pairs = zip([path, *path.parents[:-1]], [place, *place.parents], strict=False)
        return ((old, new) for old, new in pairs if new.is_relative_to(self._root))


def _holds_secrets(file: Path) -> bool:
    return file.stat().st_size < _SEARCHED_FOR_SECRETS and bool(
        secrets_in(file.read_bytes(), is_quoted=False)
    )
