"""The saved model: a zip archive of one JSON description and plain NumPy arrays. Nothing is pickled."""

import json
import math
import os
import secrets
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any, get_args, get_type_hints

import numpy as np

from capgm.errors import CapgmError
from capgm.models.fitted import FittedState

FORMAT = "capgm-model"
VERSION = 3
_DESCRIPTION = "model.json"
MAX_DESCRIPTION_BYTES = 100_000_000
MAX_ARRAY_BYTES = 64_000_000_000
# Labels and weights that hardly change pack a few hundred times. Only a run of zeros packs better.
_MOST_UNPACKED, _ALWAYS_ALLOWED = 300, 200_000_000


def write_model(path: str | os.PathLike[str], method: str, fit: FittedState) -> None:
    """The file appears whole or not at all, so a failed write leaves an earlier model as it was."""
    path, posterior = Path(path), fit.posterior
    if path.is_dir() or not path.parent.is_dir():
        raise CapgmError(f"Cannot save to {path}. Give the name of a file in a folder that exists.")
    description = {
        "format": FORMAT,
        "version": VERSION,
        "method": method,
        "settings": fit.settings,
        "prior": asdict(posterior.family),
        "transform": fit.transform.name,
        "length": fit.length._asdict(),
        "columns": [asdict(column) for column in fit.encoding.columns],
        "columns_are_named": fit.encoding.is_named,
        "terms": [piece._asdict() for piece in fit.pieces],
        "moves": [chain.moves for chain in posterior.chains],
    }
    arrays = {"predictors": fit.encoding.codes, "response": fit.response}
    for number, chain in enumerate(posterior.chains):
        arrays.update(_flatten(f"chain{number}", chain))
    partial = path.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with zipfile.ZipFile(partial, "x", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr(_DESCRIPTION, json.dumps(description, indent=1, default=_plain))
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                    np.lib.format.write_array(file, array, allow_pickle=False)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


class SavedModel:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        _check_sizes(archive)
        with archive.open(_DESCRIPTION) as file:  # a size may lie, and read() alone would unpack all
            self.description = json.loads(file.read(MAX_DESCRIPTION_BYTES))

    def array(self, name: str) -> np.ndarray:
        with self._archive.open(f"{name}.npy") as file:
            if _claimed_bytes(file) > self._archive.getinfo(f"{name}.npy").file_size:
                raise ValueError(f"{name}.npy claims to be larger than it is")
            file.seek(0)
            array = np.lib.format.read_array(file, allow_pickle=False)
        return np.require(array, array.dtype.newbyteorder("="), ["C", "W"])

    def chains(self, kind: Any) -> list[Any]:
        return [
            self._unflatten(f"chain{number}", kind, {name: tuple(tally) for name, tally in moves.items()})
            for number, moves in enumerate(self.description["moves"])
        ]

    def _unflatten(self, prefix: str, kind: Any, moves: dict[str, Any]) -> Any:
        if kind is np.ndarray:
            return self.array(prefix)
        parts: dict[str, Any] = {}
        for name, part in get_type_hints(kind).items():
            if name == "moves":
                parts[name] = moves
            # A part with a default may be absent: the model has none, or is of an earlier version.
            elif name not in kind._field_defaults or self._holds(f"{prefix}/{name}"):
                parts[name] = self._unflatten(f"{prefix}/{name}", _without_none(part), moves)
        return kind(**parts)

    def _holds(self, prefix: str) -> bool:
        return any(name.startswith((f"{prefix}.npy", f"{prefix}/")) for name in self._archive.namelist())


def _without_none(annotation: Any) -> Any:
    return get_args(annotation)[0] if type(None) in get_args(annotation) else annotation


def _check_sizes(archive: zipfile.ZipFile) -> None:
    """From the archive's directory, before anything is unpacked."""
    if (size := archive.getinfo(_DESCRIPTION).file_size) > MAX_DESCRIPTION_BYTES:
        raise ValueError(f"{_DESCRIPTION} unpacks to {size:,} bytes, past {MAX_DESCRIPTION_BYTES:,}")
    members = archive.infolist()
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise ValueError("it is compressed in a way that capgm does not write")
    packed = os.path.getsize(str(archive.filename))
    allowed = min(MAX_ARRAY_BYTES, max(_ALWAYS_ALLOWED, _MOST_UNPACKED * packed))
    if (size := sum(member.file_size for member in members)) > allowed:
        raise ValueError(f"its {packed:,} bytes unpack to {size:,}, past {allowed:,}")


def _claimed_bytes(file: IO[bytes]) -> int:
    """NumPy sets aside room for the shape in an array's header before it reads any data."""
    is_first_version = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    return abs(math.prod(shape)) * dtype.itemsize


@contextmanager
def open_model(path: str | os.PathLike[str]) -> Iterator[SavedModel]:
    """Whatever goes wrong in making a model of the file is reported as the file's fault."""
    try:
        with zipfile.ZipFile(path) as archive:
            saved = SavedModel(archive)
            if saved.description["format"] != FORMAT:
                raise ValueError("it is in another format")
            if (version := saved.description["version"]) > VERSION:
                raise CapgmError(
                    f"{path} is in version {version} of the model format, and this capgm reads up to "
                    f"version {VERSION}. Upgrade capgm."
                )
            yield saved
    except CapgmError:
        raise
    except (FileNotFoundError, IsADirectoryError):
        raise CapgmError(f"{path} is not a file. Give the one that save() or capgm fit wrote.") from None
    except MemoryError:
        raise CapgmError(f"{path} does not fit in this machine's memory.") from None
    except (
        RecursionError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        LookupError,
        TypeError,
        AttributeError,
        ValueError,
    ) as error:
        raise CapgmError(f"{path} is not a saved capgm model, or is damaged: {error}") from None


def _flatten(prefix: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, np.ndarray):
        yield prefix, value
    elif not isinstance(value, dict | None):
        for name, part in value._asdict().items():
            yield from _flatten(f"{prefix}/{name}", part)


def _plain(value: object) -> object:
    """A generator given as random_state has no plain form, and is stored as None."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return dict(value) if isinstance(value, Mapping) else None
