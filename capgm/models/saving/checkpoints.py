"""A checkpoint: one chain's state at a stop, with what it recorded since the stop before.

A fit that is run again makes the same rounds and stops, and reads each stretch in place of sampling it.
"""

import hashlib
import io
import json
import warnings
import zipfile
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from capgm.common.keeping import Keeper, Spent, checkpoint_name
from capgm.errors import CapgmError, CapgmWarning
from capgm.mcmc.runs import Arrays
from capgm.models.saving.archive import DAMAGE, Archive, plain, write_archive

FORMAT, VERSION = "capgm-checkpoint", 1
_DESCRIPTION = "checkpoint.json"


class Place(NamedTuple):
    """Where a stretch of sweeps lies."""

    n_sweeps: int  # that the chain has made at its end
    schedule: list[int]  # of its round
    bounds: list[int]  # within the round


class Stretch(NamedTuple):
    place: Place
    recorded: Arrays
    state: Arrays
    spent: Spent


def fit_identity(description: Any, arrays: list[np.ndarray]) -> str:
    digest = hashlib.sha256(json.dumps(description, sort_keys=True, default=plain).encode())
    for array in arrays:
        digest.update(f"{array.shape}".encode())
        digest.update(np.ascontiguousarray(array, array.dtype.newbyteorder("<")).tobytes())
    return digest.hexdigest()[:24]


class ChainLog:
    """One chain's checkpoints, in order."""

    def __init__(self, keeper: Keeper, fit: str, chain: int) -> None:
        self._keeper, self._fit, self._chain = keeper, fit, chain
        self._is_replaying, self.has_replayed = True, False
        self._held_back: list[Stretch] = []

    def replay(self, place: Place, restore: Callable[[Arrays], None]) -> Arrays | None:
        """Put the chain at the end of that stretch, and give what it recorded. None if it must be sampled."""
        name = self._name(place)
        if self._is_replaying and (file := self._keeper.read(name)) is not None:
            try:
                if (stretch := read_checkpoint(file, name)).place == place:
                    restore(stretch.state)
                    self._keeper.count(stretch.spent)
                    self.has_replayed = True
                    return stretch.recorded
            except CapgmError:
                raise
            except DAMAGE as error:
                message = f"The checkpoint {name} is damaged ({error}), so its sweeps are run again."
                warnings.warn(message, CapgmWarning, stacklevel=1)
        self._is_replaying = False
        return None

    def add(self, stretch: Stretch, is_worth_writing: bool) -> None:
        """Stretches wait until the fit has become long enough to be worth resuming."""
        self._held_back.append(stretch)
        while is_worth_writing and self._held_back:
            stretch = self._held_back.pop(0)
            name = self._name(stretch.place)
            self._keeper.write(name, checkpoint_file(stretch, name))

    def _name(self, place: Place) -> str:
        return checkpoint_name(self._fit, self._chain, place.n_sweeps)


def checkpoint_file(stretch: Stretch, name: str) -> bytes:
    description: dict[str, Any] = {"format": FORMAT, "version": VERSION, "name": name}
    description |= {"place": stretch.place._asdict(), "spent": stretch.spent._asdict()}
    arrays = {f"recorded/{key}": array for key, array in stretch.recorded.items()}
    arrays |= {f"state/{key}": array for key, array in stretch.state.items()}
    # Drawn real numbers hardly compress, and trying takes longer than writing them.
    unpacked = {f"recorded/{key}" for key, array in stretch.recorded.items() if array.dtype.kind == "f"}
    description["arrays"] = list(arrays)
    file = io.BytesIO()
    write_archive(file, _DESCRIPTION, description, arrays, unpacked)
    return file.getvalue()


def read_checkpoint(file: bytes, name: str) -> Stretch:
    with zipfile.ZipFile(io.BytesIO(file)) as opened:
        archive = Archive(opened, _DESCRIPTION, len(file))
        about = archive.description
        if about["format"] == FORMAT and about["version"] > VERSION:
            raise CapgmError(
                f"The checkpoint {name} is in version {about['version']} of its format, and this capgm reads "
                f"up to version {VERSION}. Upgrade capgm, or delete the checkpoints to start the fit again."
            )
        if (about["format"], about["name"]) != (FORMAT, name):
            raise ValueError("it is a different file with that name")
        if sorted(about["arrays"]) != sorted(archive.names()):
            raise ValueError("it lacks some arrays")
        spent = Spent(*(float(about["spent"][field]) for field in Spent._fields))
        return Stretch(Place(**about["place"]), archive.arrays("recorded/"), archive.arrays("state/"), spent)
