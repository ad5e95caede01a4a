"""A study file's blocks, crossed into cells."""

from dataclasses import replace
from functools import cache
from typing import Any

from capgm.data.measures.columns import METRICS, estimand_columns, measure_named
from capgm.study.names import unknown
from capgm.study.plan import Cell, Target
from capgm.study.plan.corrections import corrected_defaults_in_use, corrections_that_may_matter
from capgm.study.plan.demands import estimate_demands
from capgm.study.plan.fits import stream_and_rows
from capgm.study.plan.identity import as_scalar
from capgm.study.plan.shown import check_missing_values, shown_columns
from capgm.study.spec.checks import Scenario, check_cell_count
from capgm.study.spec.measures import OwnPlugins
from capgm.study.spec.methods import MethodEntry
from capgm.study.spec.refusal import Location, at, refuse
from capgm.study.spec.schema import StudyFile
from capgm.study.spec.sizes import check_memory

# The number of predictors assumed of a user's generator, for the estimates of time and memory.
USUAL_PREDICTORS = 20


def select_labels(wanted: list[str], entries: list[MethodEntry], location: Location) -> list[str]:
    """A swept method's label stands for all its variants."""
    variants = {entry.label: [label for label, _ in entry.variants()] for entry in entries}
    choices = {**{label: [label] for labels in variants.values() for label in labels}, **variants}
    for label in wanted:
        if label not in choices:
            raise refuse(location, unknown("method of this study", label, choices))
    return [label for name in wanted for label in choices[name]]


def cross_cells(
    file: StudyFile, seed: int, scenarios: list[Scenario], entries: list[MethodEntry], own: OwnPlugins
) -> list[Cell]:
    @cache
    def may_matter(position: int) -> set[str]:
        return corrections_that_may_matter(scenarios[position].data, scenarios[position].example)

    cells: dict[str, Cell] = {}
    for entry in entries:
        for label, swept in entry.variants():
            check_cell_count(len(cells) + len(scenarios), entry.location)
            for position, scenario in enumerate(scenarios):
                if not entry.applies_to(scenario):
                    continue
                cell = _cell(file, seed, scenario, entry, label, swept, own)
                check_memory(cell, entry.location)
                if in_use := corrected_defaults_in_use(cell.method):
                    cell = replace(cell, corrections=tuple(sorted(in_use & may_matter(position))))
                if cell.key in cells:
                    twins = " and ".join(
                        twin.label + twin.scenario_suffix for twin in (cells[cell.key], cell)
                    )
                    raise refuse(
                        entry.location, f"{twins} are the same fits. Remove one, or change a setting."
                    )
                cells[cell.key] = cell
    return _with_one_adopter_per_key(list(cells.values()))


def _with_one_adopter_per_key(cells: list[Cell]) -> list[Cell]:
    """Of the cells that share an uncorrected key, the least corrected gets its records."""
    adopters: dict[str, Cell] = {}
    for cell in sorted(cells, key=lambda cell: len(cell.corrections)):
        adopters.setdefault(cell.uncorrected_key({}), cell)
    adopting = {cell.key for cell in adopters.values()}
    return [cell if cell.key in adopting else replace(cell, adopts=False) for cell in cells]


def _cell(
    file: StudyFile,
    seed: int,
    scenario: Scenario,
    entry: MethodEntry,
    label: str,
    swept: dict[str, Any],
    own: OwnPlugins,
) -> Cell:
    data, method = scenario.data, entry.method_for(scenario, swept)
    n_predictors, shown = USUAL_PREDICTORS, None
    if (example := scenario.example) is not None:
        n_predictors = example.X.shape[1]
        with at(*entry.location):
            shown = example._replace(X=shown_columns(method, example, scenario.table))
            check_missing_values(method, shown.X)
    demands = estimate_demands(method, data.n_train, data.n_test, n_predictors)
    if memory := entry.block.memory:
        demands = demands._replace(memory=memory, scoring_memory=memory)
    return Cell(
        *stream_and_rows(data, method, shown),
        corrections=(),
        label=label,
        scenario=scenario.factors,
        swept={f"method.{name}": as_scalar(value) for name, value in swept.items()},
        seed=seed,
        data=data,
        method=method,
        metrics=own.metrics,
        estimands=own.estimands,
        demands=demands,
        max_replicates=entry.block.replicates,
        time_limit=entry.block.time_limit or file.time_limit,
    )


def resolve_target(
    file: StudyFile, replicates: int, entries: list[MethodEntry], cells: list[Cell], scenarios: list[Scenario]
) -> Target | None:
    """None if the file sets none, or if none of its methods is being run."""
    target = file.target
    if target is None:
        return None
    examples = [scenario.example for scenario in scenarios]
    inclusions = [f"inclusion_{name}" for example in examples if example is not None for name in example.X]
    estimated = [column for name in file.estimands for column in estimand_columns(name)]
    valid = [*METRICS, *file.metrics, *estimated, *inclusions]
    unknowable = target.metric.startswith("inclusion_") and any(example is None for example in examples)
    # The keys of a metric's dict, and the entries of a vector estimand, are not known until they have run.
    stem = target.metric.rpartition("_")[0]
    may_be_a_key = target.metric.startswith(tuple(f"{name}_" for name in file.metrics)) or (
        stem.startswith(tuple(f"{name}_" for name in file.estimands))
        and target.metric in estimand_columns(stem)
    )
    if target.metric not in valid and not (unknowable or may_be_a_key):
        raise refuse(("target", "metric"), unknown("metric", target.metric, valid))
    is_built_in = target.metric in METRICS and target.metric not in file.metrics
    needs_test_rows = is_built_in and measure_named(target.metric).needs_test_rows
    if needs_test_rows and not any(scenario.data.n_test for scenario in scenarios):
        raise refuse(("target", "metric"), f"{target.metric} needs test rows, and n_test is 0.")
    if target.max_replicates < file.replicates:
        problem = f"{target.max_replicates} is below the study's {file.replicates} replicates."
        raise refuse(("target", "max_replicates"), problem)

    methods = None
    if target.methods:
        running = {cell.label for cell in cells}
        methods = [
            label
            for label in select_labels(target.methods, entries, ("target", "methods"))
            if label in running
        ]
        if not methods:
            return None
    cap = max(target.max_replicates, replicates)
    return Target(target.metric, target.standard_error, target.batch, cap, methods)
