"""From a path or a bundled name to a checked study."""

import codecs
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from capgm.errors import CapgmError
from capgm.resources import studies_folder
from capgm.study.plan.study import SNAPSHOT_VERSION, StudyPlan, count_fits
from capgm.study.plugins import PluginFolder
from capgm.study.spec.checks import validated
from capgm.study.spec.document import read_document
from capgm.study.spec.expansion import cross_cells, load_metrics, resolve_target, select_labels
from capgm.study.spec.methods import MethodEntry, check_defaults
from capgm.study.spec.refusal import Refusal, refuse
from capgm.study.spec.scenarios import data_blocks, expand_scenarios, factor_levels
from capgm.study.spec.schema import Overrides, StudyFile
from capgm.study.spec.sizes import check_fit_count
from capgm.study.suggestions import unknown

MAX_FILE_BYTES = 1_000_000


def bundled_studies() -> list[str]:
    return sorted(path.stem for path in studies_folder().glob("*.yaml"))


def load_study(
    source: str | Path,
    *,
    replicates: int | None = None,
    methods: Sequence[str] | None = None,
    effects: Sequence[float] | None = None,
    seed: int | None = None,
    data: str | Path | None = None,
) -> StudyPlan:
    """The study in a YAML file, or the bundled one of that name. The keywords are `capgm run`'s flags."""
    path = _find(source)
    overrides = {
        "replicates": replicates,
        "methods": None if methods is None else list(methods),
        "effects": None if effects is None else list(effects),
        "seed": seed,
        "data": None if data is None else str(Path(data).expanduser().absolute()),
    }
    return _checked_study(_read(path), path, overrides, PluginFolder(path.parent))


def restore_study(snapshot: dict[str, Any]) -> StudyPlan:
    """The study of `StudyPlan.snapshot`, with its plug-ins as they were. This runs their code."""
    if snapshot["version"] > SNAPSHOT_VERSION:
        raise CapgmError(
            f"This study was saved in format {snapshot['version']}, and this capgm reads up to "
            f"{SNAPSHOT_VERSION}. Upgrade capgm."
        )
    path = Path(snapshot["path"])
    plugins = PluginFolder(path.parent, saved=snapshot["sources"])
    return _checked_study(snapshot["text"], path, snapshot["overrides"], plugins)


def _find(source: str | Path) -> Path:
    path = Path(source).expanduser()
    if path.is_file():
        return path.absolute()
    if str(source) in bundled_studies():
        return studies_folder() / f"{source}.yaml"
    if (path / "study.yaml").is_file():
        return (path / "study.yaml").absolute()
    folder = path if path.is_dir() else path.parent
    nearby = sorted(str(file) for pattern in ("*.yaml", "*.yml") for file in folder.glob(pattern))
    raise CapgmError(unknown("study file or a bundled study", str(source), [*bundled_studies(), *nearby]))


def _read(path: Path) -> str:
    if path.stat().st_size > MAX_FILE_BYTES:
        raise CapgmError(f"{path} is over {MAX_FILE_BYTES:,} bytes, too large to be a study file.")
    raw = path.read_bytes()
    try:
        return raw.decode("utf-16" if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
    except UnicodeDecodeError:
        raise CapgmError(f"{path} is not UTF-8 text. A study is a YAML file, saved as UTF-8.") from None


def _checked_study(text: str, path: Path, given: dict[str, Any], plugins: PluginFolder) -> StudyPlan:
    try:
        overrides = validated(Overrides, given, ())
    except Refusal as refusal:
        location, message = refusal.problems[0]
        raise CapgmError(f"--{location[0]}: {message}") from None
    document, lines = read_document(text, path.name)
    try:
        return _expand(validated(StudyFile, document, ()), overrides, plugins, text, path)
    except Refusal as refusal:
        raise CapgmError(refusal.explain(path.name, lines)) from refusal.__cause__


def _expand(file: StudyFile, overrides: Overrides, plugins: PluginFolder, text: str, path: Path) -> StudyPlan:
    blocks = data_blocks(file.data)
    check_defaults(file.defaults)
    scenarios, tables = expand_scenarios(blocks, file, overrides, plugins)
    levels = factor_levels(scenarios, blocks, file)
    factors = list(levels)
    entries = [
        MethodEntry(label, block, file.defaults, levels, plugins) for label, block in file.methods.items()
    ]
    labels = select_labels(overrides.methods or list(file.methods), entries, ())
    reference = _reference(file, entries)
    metrics = load_metrics(file, factors, plugins)
    seed = file.seed if overrides.seed is None else overrides.seed
    cells = [cell for cell in cross_cells(file, seed, scenarios, entries, metrics) if cell.label in labels]
    if not cells:
        raise refuse(
            (), "nothing is left to run: `only` keeps the chosen methods from the chosen effect sizes."
        )

    replicates = overrides.replicates or file.replicates
    study = StudyPlan(
        name=file.name or path.stem,
        description=file.description.strip(),
        seed=seed,
        replicates=replicates,
        reference=reference if any(cell.label == reference for cell in cells) else None,
        target=resolve_target(file, replicates, entries, cells, scenarios),
        factors=factors,
        metrics=list(metrics),
        cells=cells,
        tables=tables,
        text=text,
        path=str(path),
        overrides=overrides.model_dump(exclude_none=True),
        sources=plugins.sources,
    )
    check_fit_count(count_fits(study), () if overrides.replicates else ("replicates",))
    return study


def _reference(file: StudyFile, entries: list[MethodEntry]) -> str | None:
    if file.reference is None:
        return None
    labels = select_labels([file.reference], entries, ("reference",))
    if len(labels) > 1:
        raise refuse(("reference",), f"{file.reference} is swept. Name one variant, such as {labels[0]!r}.")
    return labels[0]
