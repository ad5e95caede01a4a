"""Update the tree and the distribution clusters given the weights."""

import numpy as np

from capgm.mcmc.compilation import step
from capgm.mcmc.nested.groups.conditional import (
    adopt_proposal,
    draw_distributions,
    tally_groups,
    weigh_groups,
)
from capgm.mcmc.nested.groups.likelihoods import sum_present_groups, sum_proposed_groups
from capgm.mcmc.nested.state import Chain, decide
from capgm.mcmc.nested.tree.proposals import choose_move, propose_tree
from capgm.mcmc.nested.tree.redraw import redraw_rules


@step
def update_groups(chain: Chain, n_proposals: int, marginal: bool) -> float:
    """Move the tree with D summed out, then draw D. Return the log likelihood.

    The published step conditions on the allocations. A `marginal` one sums them out too, which frees
    a threshold from the rows beside it; the allocations must then be drawn next.
    """
    if marginal and chain.tree_prior.redraws:
        redraw_rules(chain)
    if marginal:
        sum_present_groups(chain)
    current = weigh_groups(chain, chain.groups, marginal)
    for _ in range(n_proposals if chain.tree_prior.max_depth else 0):
        move = choose_move(chain)
        log_ratio, proposed = propose_tree(chain, move), 0.0
        if log_ratio > -np.inf:
            if marginal:
                sum_proposed_groups(chain)
            else:
                tally_groups(chain.proposal, chain.labels)
            proposed = weigh_groups(chain, chain.proposal, marginal)
        if decide(chain, move, log_ratio + proposed - current):
            adopt_proposal(chain)
            current = proposed
    draw_distributions(chain)
    return current
