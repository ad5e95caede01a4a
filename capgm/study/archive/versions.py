"""The versions of Python, R and the packages that a study's fits used."""

import importlib.metadata
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import suppress

from capgm.study.record.journal import Record
from capgm.study.record.store import Manifest

_NOT_PYTHON_PACKAGES = ("python", "processor", "R")


def versions_used(manifest: Manifest, records: Iterable[Record]) -> dict[str, list[str]]:
    """By name, the most used first. An R package is named like R:coda."""
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for record in records:
        measures = (record["measures"][measure] for measure in record.get("shown", ()))
        of_measures = (values.get("loaded", {}).get("packages", {}) for values in measures)
        for used in (record.get("environment") or {}, *of_measures):
            for name, version in used.items():
                counts[name].update(version.split(" / "))
    of_driver = manifest.about.get("versions", {}) | manifest.imports.get("packages", {})
    of_fits = {name: [version for version, _ in found.most_common()] for name, found in counts.items()}
    return dict(sorted(({name: [version] for name, version in of_driver.items()} | of_fits).items()))


def requirements(versions: dict[str, list[str]]) -> str:
    """For pip. capgm's own version loses the hash of its source."""
    used = {name: found[0] for name, found in versions.items() if _is_python_package(name)}
    used["capgm"] = used.get("capgm", "").partition("+")[0]
    return "\n".join(
        [
            "# The packages that the study used.",
            *(f"{name}=={version}" for name, version in used.items()),
            "# What those require, as installed where this archive was made.",
            *(f"{name}=={version}" for name, version in sorted(_required_by(used).items())),
            "",
        ]
    )


def _is_python_package(name: str) -> bool:
    return name not in _NOT_PYTHON_PACKAGES and not name.startswith("R:")


def _required_by(packages: Iterable[str]) -> dict[str, str]:
    direct = set(map(_normalised, packages))
    found: dict[str, str] = {}
    pending = list(direct)
    while pending:
        with suppress(importlib.metadata.PackageNotFoundError):  # such as one for another system
            if (name := pending.pop()) not in found:
                package = importlib.metadata.distribution(name)
                found[name] = package.version
                needs = (line for line in package.requires or () if not re.search(r"\bextra\s*==", line))
                pending += [_normalised(re.split(r"[^\w.-]", line)[0]) for line in needs]
    return {name: version for name, version in found.items() if name not in direct}


def _normalised(name: str) -> str:
    return re.sub(r"[_.]", "-", name.lower())
