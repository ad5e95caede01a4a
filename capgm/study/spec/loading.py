"""From a path, a bundled name or a dict to a checked study."""

import codecs
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from capgm.common.resources import studies_folder
from capgm.errors import CapgmError
from capgm.mcmc.run_length import USUAL_SCHEDULE
from capgm.study.names import split_labels, unknown
from capgm.study.plan.keyed_settings import FIRST_SAMPLERS
from capgm.study.plan.study import SNAPSHOT_VERSION, StudyPlan, count_fits
from capgm.study.plugins import PluginFolder
from capgm.study.spec.checks import validated
from capgm.study.spec.document import read_document
from capgm.study.spec.expansion import cross_cells, resolve_target, select_labels
from capgm.study.spec.from_python import as_yaml, plain
from capgm.study.spec.inline import capture_spec
from capgm.study.spec.measures import load_measures
from capgm.study.spec.methods import MethodEntry, check_defaults
from capgm.study.spec.refusal import Refusal, refuse
from capgm.study.spec.scenarios import data_blocks, expand_scenarios, factor_levels
from capgm.study.spec.schema import Overrides, StudyFile
from capgm.study.spec.sizes import check_fit_count

MAX_FILE_BYTES = 1_000_000
DICT_FILE = "<study>"  # stands for a dict in messages. Its paths start from the working folder.


def bundled_studies() -> list[str]:
    return sorted(path.stem for path in studies_folder().glob("*.yaml"))


def load_study(
    source: str | os.PathLike[str] | Mapping[str, Any],
    *,
    replicates: int | None = None,
    methods: str | Sequence[str] | None = None,
    effects: float | Sequence[float] | None = None,
    seed: int | None = None,
    data: str | Path | None = None,
    keep: int | str | None = None,
    first_lengths: bool | None = None,
    first_samplers: bool | None = None,
) -> StudyPlan:
    """The study in a file or a dict, or the bundled one of that name. Keywords are `capgm run`'s flags.

    With `first_lengths` and `first_samplers`, methods get the first release's defaults for those.
    """
    overrides = {
        "replicates": replicates,
        "methods": split_labels(methods) if isinstance(methods, str) else methods,
        "effects": effects,
        "seed": seed,
        "data": Path(data).expanduser().absolute() if isinstance(data, str | os.PathLike) else data,
        "keep": keep,
        "first_lengths": first_lengths,
        "first_samplers": first_samplers,
    }
    if isinstance(source, Mapping):
        return _study_of_dict(source, overrides)
    if not isinstance(source, str | os.PathLike):
        raise CapgmError(f"A study is a bundled name, a path or a dict, not a {type(source).__name__}.")
    path = _find(source)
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


def _study_of_dict(spec: Mapping[str, Any], overrides: dict[str, Any]) -> StudyPlan:
    try:
        named, sources = capture_spec(spec)
        text = as_yaml(named)
    except Refusal as refusal:
        raise CapgmError(refusal.explain(DICT_FILE, {})) from refusal.__cause__
    return _checked_study(text, Path.cwd() / DICT_FILE, overrides, PluginFolder(Path.cwd(), inline=sources))


def _find(source: str | os.PathLike[str]) -> Path:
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
        overrides = validated(Overrides, plain(given), ())
    except Refusal as refusal:
        location, message = refusal.problems[0]
        raise CapgmError(f"--{location[0]}: {message}") from None
    document, lines = read_document(text, path.name)
    try:
        return _expand(validated(StudyFile, document, ()), overrides, plugins, text, path)
    except Refusal as refusal:
        raise CapgmError(
            refusal.explain(path.name, {} if path.name == DICT_FILE else lines)
        ) from refusal.__cause__


def _expand(file: StudyFile, overrides: Overrides, plugins: PluginFolder, text: str, path: Path) -> StudyPlan:
    blocks = data_blocks(file.data)
    check_defaults(file.defaults)
    scenarios, tables = expand_scenarios(blocks, file, overrides, plugins)
    levels = factor_levels(scenarios, blocks, file)
    factors = list(levels)
    entries = [
        MethodEntry(label, block, _defaults_for(block.method or label, file, overrides), levels, plugins)
        for label, block in file.methods.items()
    ]
    labels = select_labels(overrides.methods or list(file.methods), entries, ())
    reference = _reference(file, entries)
    own = load_measures(file, factors, plugins)
    seed = file.seed if overrides.seed is None else overrides.seed
    cells = [cell for cell in cross_cells(file, seed, scenarios, entries, own) if cell.label in labels]
    if not cells:
        raise refuse(
            (), "nothing is left to run: `only` excludes the chosen methods from the chosen effect sizes."
        )

    replicates = overrides.replicates or file.replicates
    study = StudyPlan(
        name=file.name or path.stem.strip("<>"),
        description=file.description.strip(),
        seed=seed,
        replicates=replicates,
        reference=reference if any(cell.label == reference for cell in cells) else None,
        target=resolve_target(file, replicates, entries, cells, scenarios),
        factors=factors,
        scenarios=[scenario.factors for scenario in scenarios],
        keep=file.keep if overrides.keep is None else overrides.keep,
        cells=cells,
        tables=tables,
        text=text,
        path=str(path),
        overrides=overrides.model_dump(exclude_none=True),
        sources=plugins.sources,
    )
    check_fit_count(count_fits(study), () if overrides.replicates else ("replicates",))
    return study


def _defaults_for(method: str, file: StudyFile, overrides: Overrides) -> dict[str, Any]:
    defaults = ({"n_burn": USUAL_SCHEDULE.n_burn} if overrides.first_lengths else {}) | file.defaults
    # In the first release a default for `sampler` did not reach the PSBPs.
    if overrides.first_samplers and method in FIRST_SAMPLERS:
        defaults["sampler"] = FIRST_SAMPLERS[method]
    return defaults


def _reference(file: StudyFile, entries: list[MethodEntry]) -> str | None:
    if file.reference is None:
        return None
    labels = select_labels([file.reference], entries, ("reference",))
    if len(labels) > 1:
        raise refuse(("reference",), f"{file.reference} is swept. Name one variant, such as {labels[0]!r}.")
    return labels[0]
