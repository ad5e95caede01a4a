"""The `data` key, expanded into scenarios: one for each data set, swept value and effect size."""

from pathlib import Path
from typing import Any

from capgm.data.dataset import Dataset
from capgm.study.names import unknown
from capgm.study.plan.identity import as_scalar, plain_numbers
from capgm.study.plugins import PluginFolder
from capgm.study.spec.checks import Scenario, check_cell_count, validated
from capgm.study.spec.refusal import Location, refuse
from capgm.study.spec.schema import GeneratorBlock, Overrides, StudyFile, TableBlock
from capgm.study.spec.simulations import simulated_scenarios
from capgm.study.spec.sizes import check_generator_size
from capgm.study.spec.tables import table_scenarios

# Columns of the results that a swept setting must not be mistaken for.
RESERVED_COLUMNS = {"fit", "data", "effect", "replicate", "method", "status", "converged", "error", "seconds"}

DataBlocks = dict[Location, GeneratorBlock | TableBlock]


def data_blocks(data: Any) -> DataBlocks:
    if not isinstance(data, list):
        return {("data",): _block(data, ("data",))}
    if not data:
        raise refuse(("data",), "the list is empty.")
    blocks: DataBlocks = {}
    for index, given in enumerate(data):
        block = _block(given, ("data", index))
        if _name(block) in map(_name, blocks.values()):
            raise refuse(
                ("data", index), f"two data sets are called {_name(block)!r}. Give each its own `name`."
            )
        blocks["data", index] = block
    return blocks


def expand_scenarios(
    blocks: DataBlocks, file: StudyFile, overrides: Overrides, plugins: PluginFolder
) -> tuple[list[Scenario], dict[str, Dataset]]:
    """The scenarios, all with the same factors, and the real tables that they split."""
    _check_overrides(blocks, file, overrides)
    tables: dict[str, Dataset] = {}
    named: list[tuple[str, Scenario]] = []
    for location, block in blocks.items():
        if isinstance(block, GeneratorBlock):
            effects = overrides.effects or block.effects or file.effects
            check_generator_size(block, effects, location)
            scenarios = simulated_scenarios(block, effects, plugins, location)
        else:
            given = Path(overrides.data) if overrides.data else None
            key = str(len(tables))
            scenarios, tables[key] = table_scenarios(
                block, key, plugins.folder, given, location, _splits_missing(file)
            )
        named += [
            (_name(block), scenario._replace(names_family=bool(block.family))) for scenario in scenarios
        ]
        check_cell_count(len(named), location)

    swept = list(
        dict.fromkeys(name for _, scenario in named for name in scenario.factors if name != "effect")
    )
    complete = []
    for name, scenario in named:
        values = {**scenario.data.parameters(), **scenario.factors}
        factors = {
            **({"data": name} if len(blocks) > 1 else {}),
            **{_column(setting): as_scalar(values.get(setting)) for setting in swept},
            "effect": values.get("effect"),
        }
        complete.append(scenario._replace(factors=factors))
    return complete, tables


def factor_levels(scenarios: list[Scenario], blocks: DataBlocks, file: StudyFile) -> dict[str, list[Any]]:
    """Each factor's values. The effect sizes include the file's that the command line left out."""
    values = {name: [scenario.factors[name] for scenario in scenarios] for name in scenarios[0].factors}
    for block in blocks.values():
        if isinstance(block, GeneratorBlock):
            values["effect"] += plain_numbers(block.effects or file.effects or [])
    if all(effect is None for effect in values["effect"]):
        del values["effect"]
    return {name: list(dict.fromkeys(taken)) for name, taken in values.items()}


def _block(given: Any, location: Location) -> GeneratorBlock | TableBlock:
    if not isinstance(given, dict):
        raise refuse(location, f"should be a mapping with `generator` or `table`. Got {given!r:.80}.")
    if ("generator" in given) != ("table" in given):
        return validated(TableBlock if "table" in given else GeneratorBlock, given, location)
    valid = {**GeneratorBlock.model_fields, **TableBlock.model_fields}
    for key in given:
        if key not in valid:
            raise refuse((*location, key), unknown("key here", key, valid))
    raise refuse(location, "needs either `generator` or `table`, and not both.")


def _check_overrides(blocks: DataBlocks, file: StudyFile, overrides: Overrides) -> None:
    n_tables = sum(isinstance(block, TableBlock) for block in blocks.values())
    if overrides.data and n_tables != 1:
        raise refuse((), f"--data replaces a study's one real table, and this study has {n_tables}.")
    if n_tables == len(blocks) and (overrides.effects or file.effects):
        where = ("effects",) if file.effects else ()
        raise refuse(where, "effect sizes apply to generators, and this study's data is a real table.")


def _name(block: GeneratorBlock | TableBlock) -> str:
    return block.name or (block.generator if isinstance(block, GeneratorBlock) else block.table)


def _column(setting: str) -> str:
    return f"data.{setting}" if setting in RESERVED_COLUMNS else setting


def _splits_missing(file: StudyFile) -> bool:
    """Whether any method asks for rows with missing predictors, which all are then given."""
    settings = [file.defaults, *(block.settings for block in file.methods.values())]
    swept = (value for block in file.methods.values() for value in block.sweep.get("missing", ()))
    return "split" in [*(given.get("missing") for given in settings), *swept]
