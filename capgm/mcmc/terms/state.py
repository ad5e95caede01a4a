"""The additive terms' part of a chain's state.

Row i's shift is its offset plus `coefficients @ columns[:, i]`. The columns come in *pieces*, such as one
predictor's linear part, and the pieces in two *kinds*: effects, then curves. The prior is a horseshoe:

    coefficient ~ N(0, its piece's scale ** 2)
    a piece's scale ~ half-Cauchy(its kind's scale)
    a kind's scale ~ half-Cauchy(KIND_SCALE * unit)

cut off where any piece's scale is outside SCALE_LIMITS units.
"""

from typing import NamedTuple

import numpy as np

from capgm.mcmc.families.kernels import Atoms, Response
from capgm.mcmc.interfaces import Float32Table, Floats, FloatTable, Integers, Interface, Labels, Rng

KIND_SCALE = 0.25
SCALE_LIMITS = 1e-6, 10.0
TILE_ROWS = 256
KERNELS = Interface()


class TermDesign(NamedTuple):
    columns: np.ndarray  # (D, n) float32
    piece_starts: np.ndarray  # (pieces + 1,): each piece's first column
    kind_starts: np.ndarray  # (3,): each kind's first piece
    offsets: np.ndarray  # (n,): the fixed part of the shifts


class Terms(NamedTuple):
    kernels: Integers
    columns: Float32Table
    piece_starts: Integers
    kind_starts: Integers
    block_starts: Integers  # the first column of each block that is drawn at once
    unit: float
    is_additive: bool  # then the response is normal given the atoms, and its y is kept less the shifts
    coefficients: Floats
    scales: Floats  # by piece
    kind_scales: Floats
    # The rest is scratch space.
    slopes: Floats  # these three have a value for each row
    curvatures: Floats
    changes: Floats
    precisions: Floats  # of each coefficient's prior
    moving: Integers  # the atoms whose locations are in the block
    tile: FloatTable  # (unknowns, TILE_ROWS), with lines to spare
    system: FloatTable  # (unknowns, unknowns), likewise
    increments: Floats  # by unknown


@KERNELS.declare
def update_terms(
    terms: Terms, response: Response, labels: Labels, atoms: Atoms, rng: Rng, tally: Integers
) -> None:
    """Move the terms and the atoms' locations. `tally` counts the proposals that can fail, and successes."""


def new_terms(
    design: TermDesign,
    n_atoms: int,
    kernels: np.ndarray,
    block_starts: np.ndarray,
    unit: float = 1.0,
    is_additive: bool = False,
) -> Terms:
    """Terms that are all zero."""
    n_columns, n_rows = design.columns.shape
    n_lines = n_atoms + int(np.diff(block_starts).max(initial=0)) + 5 if n_columns else 0
    return Terms(
        kernels=kernels,
        columns=design.columns,
        piece_starts=design.piece_starts,
        kind_starts=design.kind_starts,
        block_starts=block_starts,
        unit=unit,
        is_additive=is_additive,
        coefficients=np.zeros(n_columns),
        scales=np.full(len(design.piece_starts) - 1, KIND_SCALE * unit),
        kind_scales=np.full(2, KIND_SCALE * unit),
        slopes=np.zeros(n_rows),
        curvatures=np.zeros(n_rows),
        changes=np.zeros(n_rows),
        precisions=np.zeros(n_columns),
        moving=np.zeros(n_atoms, np.int64),
        tile=np.zeros((n_lines, TILE_ROWS)),
        system=np.zeros((n_lines, n_lines)),
        increments=np.zeros(n_lines),
    )


def no_terms() -> Terms:
    start = np.zeros(1, np.int64)
    design = TermDesign(np.zeros((0, 0), np.float32), start, np.zeros(3, np.int64), np.zeros(0))
    return new_terms(design, 0, KERNELS.link(), start)
