"""The additive terms' steps in a sweep, and their set-up."""

import numpy as np

from capgm.mcmc.compilation import step
from capgm.mcmc.families.base import Family
from capgm.mcmc.families.kernels import Atoms, Response
from capgm.mcmc.terms.blocks import draw_block
from capgm.mcmc.terms.scales import draw_scales, stretch
from capgm.mcmc.terms.state import KERNELS, KIND_SCALE, TermDesign, Terms, new_terms

# A block's cost grows with its width squared, and a proposal's chance falls with its width.
WIDEST_DRAWN, WIDEST_PROPOSED, NARROWEST = 64, 24, 16
PRODUCTS_A_ROW = 3000  # the columns times a block's width, at most, where the width is a choice


def start_terms(design: TermDesign, family: Family, response: Response, n_atoms: int) -> Terms:
    kernels = KERNELS.link(update_terms=_update_terms)
    blocks = _block_starts(design, WIDEST_DRAWN if family.additive else WIDEST_PROPOSED)
    return new_terms(design, n_atoms, kernels, blocks, family.shift_unit(response), family.additive)


def _block_starts(design: TermDesign, widest: int) -> np.ndarray:
    """Effects go together as far as they can, since predictors are often collinear. Curves fill up."""
    n_columns, first_curve = len(design.columns), design.kind_starts[1]
    usual = min(widest, max(NARROWEST, PRODUCTS_A_ROW // n_columns))
    starts = [0]
    for piece, (first, stop) in enumerate(zip(design.piece_starts, design.piece_starts[1:], strict=False)):
        if stop - starts[-1] > (widest if piece < first_curve else usual) and first > starts[-1]:
            starts.append(first)
        if stop - first > widest:
            starts += range(first + NARROWEST, stop, NARROWEST)
    return np.array([*starts, n_columns], np.int64)


@step
def set_precisions(terms: Terms) -> None:
    starts = terms.piece_starts
    for piece in range(terms.scales.size):
        for c in range(starts[piece], starts[piece + 1]):
            terms.precisions[c] = 1 / terms.scales[piece] ** 2


@step
def move_scales(terms: Terms, response: Response, labels: np.ndarray, atoms: Atoms, rng: np.ndarray) -> None:
    starts = terms.piece_starts
    for kind in range(terms.kind_scales.size):
        pieces = terms.kind_starts[kind], terms.kind_starts[kind + 1]
        draw_scales(terms, rng, kind)
        for piece in range(pieces[0], pieces[1]):
            if starts[piece + 1] - starts[piece] > 1:  # one coefficient holds its scale loosely
                leader = terms.scales[piece], terms.kind_scales[kind]
                stretch(terms, response, labels, atoms, rng, (piece, piece + 1), leader)
        leader = terms.kind_scales[kind], KIND_SCALE * terms.unit
        terms.kind_scales[kind] *= stretch(terms, response, labels, atoms, rng, pieces, leader)


@step
def _update_terms(
    terms: Terms, response: Response, labels: np.ndarray, atoms: Atoms, rng: np.ndarray, tally: np.ndarray
) -> None:
    set_precisions(terms)
    for block in range(terms.block_starts.size - 1):
        first, stop = terms.block_starts[block], terms.block_starts[block + 1]
        has_moved = draw_block(terms, response, labels, atoms, rng, first, stop)
        if not terms.is_additive:
            tally[0] += 1
            tally[1] += has_moved
    move_scales(terms, response, labels, atoms, rng)
