"""The saved model: its description, its training rows, and each chain's draws and state."""

import os
import secrets
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, get_args, get_type_hints

import numpy as np

from capgm.errors import CapgmError
from capgm.mcmc.runs import Arrays
from capgm.models.fitted import FittedState
from capgm.models.saving.archive import DAMAGE, Archive, write_archive

FORMAT = "capgm-model"
VERSION = 3
_DESCRIPTION = "model.json"


def write_model(path: str | os.PathLike[str], method: str, fit: FittedState) -> None:
    """The file appears whole or not at all, so a failed write leaves an earlier model as it was."""
    path, posterior = Path(path), fit.posterior
    if path.is_dir() or not path.parent.is_dir():
        raise CapgmError(f"Cannot save to {path}. Give a file name in an existing folder.")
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
    if posterior.observed.event is not None:
        arrays["event"] = posterior.observed.event
    for number, chain in enumerate(posterior.chains):
        arrays.update(_flatten(f"chain{number}", chain))
    for number, state in enumerate(fit.states):
        arrays.update({f"state{number}/{name}": array for name, array in (state or {}).items()})
    partial = path.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        write_archive(partial, _DESCRIPTION, description, arrays)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


class SavedModel(Archive):
    def states(self) -> list[Arrays | None]:
        """Each chain's, if the file has it. The sampler checks a state when it takes it up."""
        return [self.arrays(f"state{number}/") or None for number in range(len(self.description["moves"]))]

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
            elif name not in kind._field_defaults or self.holds(f"{prefix}/{name}"):
                parts[name] = self._unflatten(f"{prefix}/{name}", _without_none(part), moves)
        return kind(**parts)

    def holds(self, prefix: str) -> bool:
        return any(name.startswith((f"{prefix}.npy", f"{prefix}/")) for name in self._archive.namelist())


def _without_none(annotation: Any) -> Any:
    return get_args(annotation)[0] if type(None) in get_args(annotation) else annotation


@contextmanager
def open_model(path: str | os.PathLike[str]) -> Iterator[SavedModel]:
    """Whatever goes wrong in making a model of the file is reported as the file's fault."""
    try:
        with zipfile.ZipFile(path) as archive:
            saved = SavedModel(archive, _DESCRIPTION, os.path.getsize(path))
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
        raise CapgmError(f"{path} is not a file. Give a model written by save() or capgm fit.") from None
    except MemoryError:
        raise CapgmError(f"{path} does not fit in this machine's memory.") from None
    except DAMAGE as error:
        raise CapgmError(f"{path} is not a saved capgm model, or is damaged: {error}") from None


def _flatten(prefix: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, np.ndarray):
        yield prefix, value
    elif not isinstance(value, dict | None):
        for name, part in value._asdict().items():
            yield from _flatten(f"{prefix}/{name}", part)
