"""What the families of whole numbers share: densities tabulated at the response's distinct values."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from capgm.mcmc.compilation import step
from capgm.mcmc.families.kernels import KERNELS, Response, count_values, start_by_updates
from capgm.mcmc.vector_math import log_gamma

SMALLEST, LARGEST_P = 1e-100, 1 - 2.0**-53
LOG_FACTORIAL, WORK = 0, 1  # the rows of `Response.by_value`


def discrete_response(y: np.ndarray, prior: tuple[float, ...], **kernels: Callable[..., Any]) -> Response:
    y = np.array(y, float)
    values, value_of_row = np.unique(y, return_inverse=True)
    usual: dict[str, Any] = {"tally_atoms": count_values, "start_atoms": start_by_updates}
    return Response(
        kernels=KERNELS.link(**usual | kernels),
        prior=np.array(prior, float),
        y=y,
        shifts=np.zeros(0),
        is_tabulated=True,
        n_points=values.size,
        point_of_row=value_of_row.astype(np.uint32),
        values=values,
        value_of_row=value_of_row.astype(np.uint32),
        by_value=np.stack([special.gammaln(values + 1), np.zeros(values.size)]),
        n_parameters=2,
        n_statistics=values.size,
        # These atoms overlap, so the allocations move them slowly, and they take long to spread out.
        gibbs_passes=6,
        start_blur=0.7,
        centre=0.0,
        scale=1.0,
    )


@step
def log_beta(a: float, b: float) -> float:
    return log_gamma(a) + log_gamma(b) - log_gamma(a + b)
