"""A design that a maximum-likelihood fit can take."""

import numpy as np
from scipy import linalg


class IndependentColumns:
    """The training columns standardised, without those that are constant or follow from the others."""

    def __init__(self, rows: np.ndarray) -> None:
        self._centre = rows.mean(axis=0)
        self._scale = np.where(np.ptp(rows, axis=0) > 0, rows.std(axis=0), np.inf)
        triangle, order = linalg.qr((rows - self._centre) / self._scale, mode="r", pivoting=True)
        self._kept = np.sort(order[: np.sum(np.abs(np.diag(triangle)) > 1e-8 * np.sqrt(len(rows)))])

    def of(self, rows: np.ndarray) -> np.ndarray:
        return ((rows - self._centre) / self._scale)[:, self._kept]

    def with_intercept(self, rows: np.ndarray) -> np.ndarray:
        return np.column_stack([np.ones(len(rows)), self.of(rows)])
