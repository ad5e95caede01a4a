"""The file of a fit's draws: an .npz archive of plain arrays and a JSON description. Nothing is pickled."""

import io
import json
import zipfile
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from capgm.errors import CapgmError

FORMAT = "capgm-draws"
VERSION = 1
_DESCRIPTION = "draws.json"


class DrawsFile(NamedTuple):
    draws: dict[str, np.ndarray]
    about: dict[str, Any]


def draws_as_bytes(draws: Mapping[str, np.ndarray], about: dict[str, Any]) -> bytes:
    """Uncompressed, since draws are noise and hardly shrink. The same draws give the same bytes."""
    description = {"format": FORMAT, "version": VERSION, "names": list(draws), "about": about}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_DESCRIPTION), json.dumps(description))
        for position, values in enumerate(draws.values()):  # numbered, since a name may be any text
            with archive.open(zipfile.ZipInfo(f"{position}.npy"), "w") as file:
                np.lib.format.write_array(file, values, allow_pickle=False)
    return content.getvalue()


def draws_from_bytes(content: bytes, source: str = "The file of kept draws") -> DrawsFile:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if any(member.compress_type != zipfile.ZIP_STORED for member in archive.infolist()):
                raise ValueError("it is compressed, and capgm writes uncompressed files")
            description = json.loads(archive.read(_DESCRIPTION))
            if description["format"] != FORMAT:
                raise ValueError("it is in another format")
            if (version := description["version"]) > VERSION:
                raise CapgmError(
                    f"{source} is in version {version} of the draws format, and this capgm reads up to "
                    f"version {VERSION}. Upgrade capgm."
                )
            draws = {
                name: np.lib.format.read_array(
                    io.BytesIO(archive.read(f"{position}.npy")), allow_pickle=False
                )
                for position, name in enumerate(description["names"])
            }
            return DrawsFile(draws, dict(description["about"]))
    except CapgmError:
        raise
    except (zipfile.BadZipFile, EOFError, LookupError, TypeError, ValueError, MemoryError) as error:
        raise CapgmError(f"{source} is damaged: {error}.") from None
