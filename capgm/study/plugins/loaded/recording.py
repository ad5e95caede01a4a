"""Watches a piece of work, through Python's audit events, for the files that the user's code reads."""

import dis
import importlib.util
import os
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from types import FrameType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

from capgm.study.plugins.loaded.files import fingerprint, is_code, is_local
from capgm.study.plugins.loaded.modules import import_folder, imports_of, modules_reached, names_of

# "files" maps paths to fingerprints, "packages" names to versions, and "modules" each of the user's
# top-level modules to the folder that it was imported from. Empty parts are left out.
Loaded = dict[str, dict[str, str]]

_EVENTS = {"open", "subprocess.Popen", "ctypes.dlopen", "sqlite3.connect"}
_AT_IMPORT = "<module>"
_EDITED = "edited while it ran"
# A function that reads a new file for each replicate is not caching them.
_MOST_REMEMBERED = 20


@dataclass
class _Recording:
    started: float = field(default_factory=time.time)
    files: dict[str, str] = field(default_factory=dict)
    packages: dict[str, str] = field(default_factory=dict)
    handed_on: set[str] = field(default_factory=set)  # to a program or library, which may write to them
    imports: set[str] = field(default_factory=set)
    code: list[tuple[str, Collection[str]]] = field(default_factory=list)  # files, with the names used


_recordings: list[_Recording] = []  # the innermost gets what is loaded
_in_hook = threading.local()
# What this process has seen. Code that read a file once may have kept its content for later fits.
_read_by: dict[str, dict[str, dict[str, str]]] = defaultdict(lambda: defaultdict(dict))  # by file, function
_as_imported: dict[str, str] = {}
_in_use = WeakKeyDictionary[ModuleType, str]()  # the fingerprint of each module's file when it was imported
_written: set[str] = set()  # the code's own output, such as a log or a cache


@contextmanager
def recorded_loads() -> Iterator[Loaded]:
    """What it gives is filled in when the block ends."""
    loaded: Loaded = {}
    _recordings.append(recording := _Recording())
    try:
        yield loaded
    finally:
        _recordings.pop()
    loaded.update(_summary(recording))


def note_code(imports: Iterable[str], files: Iterable[str] = (), names: Collection[str] = ()) -> None:
    """The work uses these modules, and the definitions with these names in these plug-ins' files."""
    if _recordings:
        _watch()  # only now, so that a worker that runs nothing but capgm's samplers is not slowed
        _recordings[-1].imports.update(imports)
        _recordings[-1].code += [(file, names) for file in files]


def note_program(files: Iterable[str], packages: dict[str, str]) -> None:
    """What another program, which has now ended, says that it loaded."""
    if not _recordings:
        return
    recording = _recordings[-1]
    recording.packages |= packages
    for path in filter(is_local, files):
        if not (found := fingerprint(path)):
            continue
        if not _is_changed_since(path, recording.started):
            recording.files[path] = found
        elif is_code(path):
            recording.files[path] = _EDITED


def loaded_by_importing(names: Iterable[str]) -> Loaded:
    """Of modules that this process has imported already."""
    return _summary(_Recording(imports=set(names)))


def merged(parts: Iterable[Loaded]) -> Loaded:
    whole: Loaded = {}
    for part in parts:
        for kind, items in part.items():
            whole[kind] = whole.get(kind, {}) | items
    return whole


def _summary(recording: _Recording) -> Loaded:
    files: dict[str, str] = {}
    modules, packages = {}, recording.packages
    _written.update(path for path in recording.handed_on if _is_changed_since(path, recording.started))
    for file, names in recording.code:
        for name in _read_by[file].keys() & {_AT_IMPORT, *names}:
            files |= _read_by[file][name]
    files |= recording.files
    n_files = -1
    while n_files < (n_files := len(files)):  # a module may read a file, and a file be run as a module
        run = [path for path in files if path.endswith(".py")]
        imports = [*recording.imports, *names_of(run), *(name for path in run for name in imports_of(path))]
        local, versions = modules_reached(imports)
        packages |= versions
        for name, file in local.items():
            now = _as_imported.pop(file, None) or fingerprint(file) or _EDITED
            files[file] = _in_use.setdefault(sys.modules[name], now)
            modules[name.partition(".")[0]] = import_folder(name, file)
            for read in _read_by[file].values():
                files = read | files
    files = {path: found for path, found in files.items() if path not in _written and os.path.isfile(path)}
    parts = {"files": files, "modules": modules, "packages": packages}
    return {kind: dict(sorted(items.items())) for kind, items in parts.items() if items}


@cache
def _watch() -> None:
    sys.addaudithook(_on_event)  # which cannot be removed


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS or not _recordings or getattr(_in_hook, "is_busy", False):
        return
    _in_hook.is_busy = True
    with suppress(Exception):  # or the user's call would fail
        caller = sys._getframe(1)
        for path in filter(is_local, _paths(event, arguments)):
            if event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
                _written.add(path)
            elif caller.f_globals.get("__name__") != "tokenize":  # which reads source for a traceback
                _note_read(path, caller)
                if event != "open" and not is_code(path):
                    _recordings[-1].handed_on.add(path)
    _in_hook.is_busy = False


def _paths(event: str, arguments: tuple[Any, ...]) -> Iterator[str]:
    named, folder = (arguments[1], arguments[2]) if event == "subprocess.Popen" else (arguments[:1], None)
    for name in named:
        if isinstance(name, str | bytes | os.PathLike):
            path = os.path.abspath(os.path.join(folder or "", os.fsdecode(name)))
            yield importlib.util.source_from_cache(path) if path.endswith(".pyc") else path


def _note_read(path: str, caller: FrameType) -> None:
    recording, frames = _recordings[-1], list(_users_frames(caller))
    is_import = "importlib" in caller.f_code.co_filename
    if not (frames or is_import) or not (found := fingerprint(path)):
        return
    if is_import:
        _as_imported[path] = found
    elif _is_changed_since(path, recording.started):
        _written.add(path)
    # An import statement is followed by its name, which tells which of a file's definitions need it.
    if not frames or frames[0].f_code.co_code[frames[0].f_lasti] == dis.opmap["IMPORT_NAME"]:
        return
    importing = next((frame for frame in frames if frame.f_code.co_name == _AT_IMPORT), None)
    if importing is None:
        recording.files[path] = found
    code = (importing or frames[0]).f_code
    remembered = _read_by[code.co_filename][code.co_qualname.partition(".")[0]]
    if importing or path in remembered or len(remembered) < _MOST_REMEMBERED:
        remembered[path] = found


def _users_frames(frame: FrameType | None) -> Iterator[FrameType]:
    """Innermost first, as far as the study's call to the user's code."""
    while frame is not None and not frame.f_globals.get("__name__", "").startswith("capgm.study."):
        if is_local(frame.f_code.co_filename):
            yield frame
        frame = frame.f_back


def _is_changed_since(path: str, moment: float) -> bool:
    return os.path.exists(path) and moment < os.stat(path).st_mtime <= time.time()
