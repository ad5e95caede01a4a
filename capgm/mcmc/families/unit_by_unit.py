"""What the families share whose atoms have no conjugate location.

Each unit is a point of its own, the whole density is log_base, and `Response.values` is scratch space.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from capgm.mcmc.compilation import inlined, reduction, step
from capgm.mcmc.families.kernels import KERNELS, Atoms, Response, count_and_sum, start_by_updates, tabulate
from capgm.mcmc.vector_math import exp, log


def unit_response(
    y: np.ndarray,
    shifts: np.ndarray,
    prior: tuple[float, ...],
    table: np.ndarray,
    n_parameters: int,
    **kernels: Callable[..., Any],
) -> Response:
    """`y` has a value for each unit, and `shifts` one for each row. `table` is the family's own."""
    usual: dict[str, Any] = {"tally_atoms": count_and_sum, "start_atoms": start_by_updates}
    usual |= {"log_evidence": no_evidence, "expected_line": no_line, "fill_gains": _fill_gains}
    return Response(
        kernels=KERNELS.link(**usual | kernels),
        prior=np.array(prior, float),
        y=np.array(y, float),
        shifts=np.array(shifts, float),
        is_tabulated=True,
        n_points=len(y),
        point_of_row=np.arange(len(y), dtype=np.uint32),
        values=np.zeros(len(y)),
        value_of_row=np.zeros(0, np.uint32),
        by_value=np.ascontiguousarray(table, float),
        n_parameters=n_parameters,
        n_statistics=1,
        gibbs_passes=0,  # a pass tabulates every unit under every atom, which is most of a sweep
        start_blur=0.7,
        centre=0.0,
        scale=1.0,
    )


@inlined
def softplus(x: float) -> float:
    return max(x, 0.0) + log(1 + exp(-abs(x)))


@step
def no_evidence(response: Response, atom: np.ndarray, count: int, total: float) -> float:
    return 0.0


@step
def no_line(response: Response, atom: np.ndarray, count: int, total: float) -> tuple[float, float]:
    return 0.0, 0.0


@reduction
def _fill_gains(
    response: Response, labels: np.ndarray, atoms: Atoms, source: int, target: int, gains: np.ndarray
) -> float:
    before, total = response.values, 0.0
    tabulate(response, atoms.parameters[source], before)
    tabulate(response, atoms.parameters[target], gains)
    for i in range(gains.size):
        gains[i] -= before[i]
        total += gains[i] if labels[i] == target else 0.0
    return total
