"""An archive's study, laid out on this machine so that its code finds its files."""

import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Self

from capgm.errors import CapgmError
from capgm.study.archive.storage import INDEX, Index, checksum, read_index, unpack
from capgm.study.overriding import overriding
from capgm.study.plugins.loaded.files import is_code

_QUOTED_PATH = re.compile(r"""(?<=["'])[/~][^"'\n]*(?=["'])""")


class Unpacked(NamedTuple):
    folder: Path
    contents: Index
    altered: list[str]  # the members that are not as they were archived

    @classmethod
    def inside(cls, parent: Path, archive: Path, instead: Path | None = None) -> Self:
        """In a folder that is named by its content, so that a run which is resumed finds the same files.

        With `instead`, nothing is written to `parent`, though a copy that is there already is used.
        """
        index = read_index(archive)
        with tempfile.TemporaryDirectory(prefix=".archive-", dir=instead or parent) as scratch:
            unpack(archive, fresh := Path(scratch, "archive"))
            files = sorted(path for path in fresh.rglob("*") if path.is_file())
            sums = {path.relative_to(fresh).as_posix(): checksum(path.read_bytes()) for path in files}
            folder = parent.resolve() / f"archive-{checksum(repr(sums).encode())[:8]}"
            if not (folder / INDEX).exists():
                folder = (instead or parent).resolve() / folder.name
                (fresh / index.working_folder).mkdir(parents=True, exist_ok=True)
                _redirect(files, {old: str(folder / name) for old, name in index.absolute_paths.items()})
                fresh.rename(folder)
        return cls(folder, index, [name for name, found in index.sha256.items() if sums.get(name) != found])

    @property
    def study_file(self) -> Path:
        return self.folder / self.contents.study

    def flags(self, given: dict[str, Any]) -> dict[str, Any]:
        """The archive's flags of `capgm run`, where the user has given none."""
        flags = dict(self.contents.flags)
        if "data" in flags:
            flags["data"] = str(self.folder / flags["data"])
        if given.get("data") is not None:
            flags["data"] = str(Path(given["data"]).expanduser().absolute())
        return flags | {name: value for name, value in given.items() if value is not None and name != "data"}

    @contextmanager
    def entered(self) -> Iterator[None]:
        """With the working folder and Python's path of the original run, here and in a private Ray."""
        folders = [str(self.folder / name) for name in self.contents.python_path]
        inherited = os.pathsep.join(filter(None, [*folders, os.environ.get("PYTHONPATH")]))
        sys.path[:0] = folders
        try:
            with (
                chdir(self.folder / self.contents.working_folder),
                overriding(os.environ, {"PYTHONPATH": inherited}),
            ):
                yield
        except CapgmError as error:
            raise CapgmError(f"{error}{self.describe_absent()}") from error.__cause__
        finally:
            sys.path[:] = [entry for entry in sys.path if entry not in folders]
            for name, module in list(sys.modules.items()):
                if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(self.folder)):
                    del sys.modules[name]

    def describe_absent(self) -> str:
        absent = [name for name in self.contents.left_out if not (self.folder / name).exists()]
        remedy = "Give a real table with --data. Its README says where other files go."
        return f" The archive was made without {', '.join(absent)}. {remedy}" if absent else ""


def quoted_paths(code: str) -> list[str]:
    return _QUOTED_PATH.findall(code)


def _redirect(files: list[Path], places: dict[str, str]) -> None:
    """Code that names one of its author's files by an absolute path gets the archive's copy."""

    def redirected(found: re.Match[str]) -> str:
        return places[found[0]] + "/" * found[0].endswith("/") if found[0] in places else found[0]

    for path in files:
        if places and is_code(path.name):
            code = path.read_bytes().decode(errors="surrogateescape")
            path.write_bytes(_QUOTED_PATH.sub(redirected, code).encode(errors="surrogateescape"))
