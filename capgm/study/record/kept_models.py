"""The models that a study keeps: a file a fit, in the format that `capgm.load` reads."""

import re
from pathlib import Path

from capgm.errors import CapgmError
from capgm.study.plan import Fit
from capgm.study.record.store import replace_file

MODELS = "models"


def model_path(folder: Path, key: str) -> Path:
    if not re.fullmatch("[0-9a-f]+", key):
        raise CapgmError(f"{key!r} is not a fit's key, so the records in {folder} are damaged.")
    return folder / MODELS / f"{key}.capgm"


def keep_model(folder: Path, key: str, content: bytes) -> None:
    (folder / MODELS).mkdir(exist_ok=True)
    replace_file(model_path(folder, key), content)


def with_its_model(fit: Fit, folder: Path) -> Fit:
    """A worker may be on a machine that cannot see the folder, so the file travels with the task."""
    if not fit.order.from_kept:
        return fit
    path = model_path(folder, fit.key)
    return fit._replace(order=fit.order._replace(model=path.read_bytes() if path.is_file() else b""))
