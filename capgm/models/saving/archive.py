"""A zip archive of one JSON description and plain NumPy arrays. Nothing is pickled."""

import json
import math
import zipfile
import zlib
from collections.abc import Container, Iterable, Mapping
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np

MAX_DESCRIPTION_BYTES = 100_000_000
MAX_ARRAY_BYTES = 64_000_000_000
# Labels and weights that hardly change pack a few hundred times. Only a run of zeros packs better.
_MOST_UNPACKED, _ALWAYS_ALLOWED = 300, 200_000_000

# What reading a damaged archive, or using its contents, may raise.
DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, SyntaxError, TokenError),
    *(LookupError, TypeError, AttributeError, ValueError),
)


def write_archive(
    target: Path | IO[bytes],
    description_name: str,
    description: Mapping[str, Any],
    arrays: Mapping[str, np.ndarray],
    uncompressed: Container[str] = (),
) -> None:
    with zipfile.ZipFile(target, "x", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(description_name, json.dumps(description, indent=1, default=plain))
        for name, array in arrays.items():
            member = zipfile.ZipInfo(f"{name}.npy") if name in uncompressed else f"{name}.npy"
            with archive.open(member, "w", force_zip64=True) as file:
                np.lib.format.write_array(file, array, allow_pickle=False)


def plain(value: object) -> object:
    """For JSON. A generator given as random_state has no plain form, and is stored as None."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    return list(value) if isinstance(value, Iterable) else None


class Archive:
    """`n_bytes` is the size of its file."""

    def __init__(self, archive: zipfile.ZipFile, description_name: str, n_bytes: int) -> None:
        self._archive = archive
        _check_sizes(archive, description_name, n_bytes)
        with archive.open(description_name) as file:  # a size may lie, and read() alone would unpack all
            self.description = json.loads(file.read(MAX_DESCRIPTION_BYTES))

    def names(self) -> list[str]:
        """Of its arrays."""
        return [name.removesuffix(".npy") for name in self._archive.namelist() if name.endswith(".npy")]

    def array(self, name: str) -> np.ndarray:
        with self._archive.open(f"{name}.npy") as file:
            if _claimed_bytes(file) > self._archive.getinfo(f"{name}.npy").file_size:
                raise ValueError(f"{name}.npy claims to be larger than it is")
            file.seek(0)
            array = np.lib.format.read_array(file, allow_pickle=False)
            if file.read(1):  # the checksum is compared only at the end
                raise ValueError(f"{name}.npy claims to be smaller than it is")
        return np.require(array, array.dtype.newbyteorder("="), ["C", "W"])

    def arrays(self, prefix: str) -> dict[str, np.ndarray]:
        return {
            name.removeprefix(prefix): self.array(name) for name in self.names() if name.startswith(prefix)
        }


def _check_sizes(archive: zipfile.ZipFile, description_name: str, packed: int) -> None:
    """From the archive's directory, before anything is unpacked."""
    if (size := archive.getinfo(description_name).file_size) > MAX_DESCRIPTION_BYTES:
        raise ValueError(
            f"{description_name} unpacks to {size:,} bytes, over the limit of {MAX_DESCRIPTION_BYTES:,}"
        )
    members = archive.infolist()
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise ValueError("it is compressed in a way that capgm does not write")
    allowed = min(MAX_ARRAY_BYTES, max(_ALWAYS_ALLOWED, _MOST_UNPACKED * packed))
    if (size := sum(member.file_size for member in members)) > allowed:
        raise ValueError(f"its {packed:,} bytes unpack to {size:,}, over the limit of {allowed:,}")


def _claimed_bytes(file: IO[bytes]) -> int:
    """NumPy sets aside room for the shape in an array's header before it reads any data."""
    is_first_version = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    return abs(math.prod(shape)) * dtype.itemsize
