"""Limits on a study's size, checked before anything of that size is made."""

import math

from capgm.data.generators import GENERATORS
from capgm.study.plan import Cell
from capgm.study.signatures import named_parameters
from capgm.study.spec.checks import check_cell_count
from capgm.study.spec.refusal import Location, refuse
from capgm.study.spec.schema import GeneratorBlock

MAX_PREDICTORS = 100_000
MAX_DATA_VALUES = 500_000_000
MAX_FITS = 2_000_000  # the driver holds about a kilobyte for each
MAX_FIT_BYTES = 500 * 10**9


def check_generator_size(block: GeneratorBlock, effects: list[float] | None, location: Location) -> None:
    check_cell_count(math.prod(map(len, block.sweep.values())) * len(effects or [None]), location)
    if block.generator not in GENERATORS:
        return  # a user's generator gives its settings their meaning
    parameter = named_parameters(GENERATORS[block.generator].generate).get("n_predictors")
    usual = parameter.default if parameter else 0
    n_rows = _largest(block.sweep.get("n", [block.n])) + _largest(block.sweep.get("n_test", [block.n_test]))
    n_predictors = _largest(block.sweep.get("n_predictors", [block.settings.get("n_predictors", usual)]))
    where = (*location, "sweep" if "n_predictors" in block.sweep else "settings", "n_predictors")
    if n_predictors > MAX_PREDICTORS:
        raise refuse(where, f"a data set has at most {MAX_PREDICTORS:,} predictors, not {n_predictors:,}.")
    if n_rows * n_predictors > MAX_DATA_VALUES:
        raise refuse(
            where,
            f"{n_rows:,} training and test rows of {n_predictors:,} predictors are over the limit of "
            f"{MAX_DATA_VALUES:,} values in a data set.",
        )


def check_memory(cell: Cell, location: Location) -> None:
    if (needed := cell.demands.peak_memory) > MAX_FIT_BYTES:
        raise refuse(
            location,
            f"one fit would need about {needed / 1e9:,.0f} GB of memory, and the limit is "
            f"{MAX_FIT_BYTES / 1e9:,.0f}. Use fewer rows or predictors, or fewer draws and a larger `thin`.",
        )


def check_fit_count(n_fits: int, location: Location) -> None:
    if n_fits > MAX_FITS:
        raise refuse(location, f"a study has at most {MAX_FITS:,} fits, and this asks for {n_fits:,}.")


def _largest(values: list[object]) -> float:
    """What is not a number is refused later, by its type."""
    return max((value for value in values if isinstance(value, int | float)), default=0)
