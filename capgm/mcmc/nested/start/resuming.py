"""Start a chain at a draw of an earlier one, for a saved model that lacks the chain's state.

A draw leaves out the scales of the additive terms and the guide to rule proposals. Both are made again, so
the chain needs a few sweeps to settle.
"""

import numpy as np

from capgm.mcmc.draws import NestedDraws, Schedule
from capgm.mcmc.nested.start import starts
from capgm.mcmc.nested.start.term_starts import TermStart
from capgm.mcmc.nested.state import Chain
from capgm.mcmc.nested.tree.sides import Rule
from capgm.mcmc.terms.state import SCALE_LIMITS


def last_labelled(draws: NestedDraws) -> int:
    labels = draws.mixture.labels
    return (len(labels) - 1) * Schedule(0, len(draws.concentrations)).label_stride(labels.shape[1])


def term_start_at(term_start: TermStart, draws: NestedDraws) -> TermStart:
    """`term_start`, whose terms are zero, with those of the draw."""
    if not term_start.has_terms or draws.coefficients is None:
        return term_start
    _, response, terms = term_start = term_start.own_copy()
    terms.coefficients[:] = draws.coefficients[last_labelled(draws)] / response.scale
    shifts = terms.coefficients @ terms.columns
    response.shifts[:] += shifts
    response.y[:] -= shifts if terms.is_additive else 0
    low, high = np.multiply(SCALE_LIMITS, terms.unit)
    for piece, coefficients in enumerate(np.split(terms.coefficients, terms.piece_starts[1:-1])):
        if piece >= terms.kind_starts[0]:  # those before it have a fixed scale
            terms.scales[piece] = np.clip(np.sqrt(np.mean(coefficients**2)), 2 * low, high / 2)
    return term_start


def put_at(chain: Chain, draws: NestedDraws) -> None:
    draw, tree = last_labelled(draws), draws.tree
    rules = [
        Rule(
            int(tree.predictors[draw, level]),
            float(tree.thresholds[draw, level]),
            (False,) if tree.sides is None else tuple(tree.sides[draw, level]),
        )
        for level in range(tree.depth[draw])
    ]
    if chain.tree_prior.max_depth:
        starts.set_tree(chain, rules)
    groups = slice(*draws.group_offsets[draw : draw + 2])
    distribution_of_code = np.zeros(len(chain.scratch.group_of_code), np.uint8)
    distribution_of_code[draws.group_codes[groups]] = draws.group_distributions[groups]
    chain.distribution_sticks.concentration[0], chain.atom_sticks.concentration[0] = draws.concentrations[
        draw
    ]
    starts.start(chain, distribution_of_code[chain.groups.row_codes], draws.mixture.labels[-1])
