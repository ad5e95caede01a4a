"""Keys and seeds, as hashes of what determines a result."""

import hashlib
import json
from typing import Any

import pandas as pd

# A version is raised when a change alters results. The fits that it covers then get new keys, so that old
# and new results are never averaged. Seeds depend on no version.
RESULTS_VERSION = 1  # covers every fit, for a change to how data is drawn
METHOD_VERSIONS = {"capgm": 1, "cam": 1, "dp": 1, "psbp-reg": 1, "psbp-lgp": 1, "nb-regression": 1}
# Covers the fits of capgm's own methods that move an option from its default, as in {"adjust": 2}, or that
# give it one value, as in {"family=poisson": 2}. An option that is not listed is at version 1.
OPTION_VERSIONS: dict[str, int] = {}


def results_version(method: str, usual: int, chosen: dict[str, Any]) -> int | list[Any]:
    """`chosen` holds the method's settings that are not at their default."""
    own = METHOD_VERSIONS.get(method, usual)
    is_ours = method in METHOD_VERSIONS or method.startswith("capgm.")
    in_use = {*chosen, *(f"{name}={value}" for name, value in chosen.items())} if is_ours else set()
    if of_options := {option: version for option, version in OPTION_VERSIONS.items() if option in in_use}:
        return [RESULTS_VERSION, own, of_options]
    return RESULTS_VERSION if own == 1 else [RESULTS_VERSION, own]


def key_of(*parts: Any) -> str:
    return _digest(parts)[:8].hex()


def seed_of(*parts: Any) -> int:
    """Entropy for a `numpy.random.SeedSequence`. It fits a signed 64-bit column."""
    return int.from_bytes(_digest(parts)[8:16], "big") >> 1


def content_hash(X: pd.DataFrame, y: object) -> str:
    """Depends on the values that a method sees, not on the file's format or its other columns."""
    digest = hashlib.sha256(pd.Series(y).to_numpy("<f8").tobytes())
    for name, column in X.items():
        categorical = isinstance(column.dtype, pd.CategoricalDtype)
        levels = (list(column.cat.categories), column.cat.ordered) if categorical else None
        digest.update(repr((name, levels)).encode())
        digest.update((column.cat.codes if categorical else column).to_numpy("<f8").tobytes())
    return digest.hexdigest()


def plain_numbers(value: Any) -> Any:
    """With 2.0 written as 2, for settings where the two mean the same."""
    if isinstance(value, dict):
        return {name: plain_numbers(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_numbers(item) for item in value]
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return value


def as_scalar(value: Any) -> Any:
    """A setting as one cell of a table."""
    if isinstance(value, dict | list | tuple):
        return json.dumps(value, sort_keys=True, ensure_ascii=False)
    return value


def _digest(parts: Any) -> bytes:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, separators=(",", ":")).encode()).digest()
