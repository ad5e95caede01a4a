"""What it does to the likelihood to move rows between two atoms, whose locations are integrated out."""

import numpy as np

from capgm.mcmc.compilation import as_int, reduction, step
from capgm.mcmc.families.kernels import fill_gains, log_evidence
from capgm.mcmc.nested.state import Chain


@step
def refresh_gains(chain: Chain, source: int, target: int) -> float:
    """Set `scratch.gains` to the gain in log_base, by point, of a row that moves.

    Returns the sum of the gains of the rows that are in `target` now.
    """
    return fill_gains(chain.response, chain.labels, chain.atoms, source, target, chain.scratch.gains)


@step
def log_transfer_ratio(chain: Chain, source: int, target: int, count: int, total: float) -> float:
    """The change in the two atoms' evidence when rows with this count and sum move."""
    atoms, change = chain.atoms, 0.0
    for h, sign in ((source, -1), (target, 1)):
        held, summed, atom = atoms.counts[h] + 0, atoms.sums[h], atoms.parameters[h]
        after = summed + sign * total if held + sign * count else 0.0
        change += log_evidence(chain.response, atom, held + sign * count, after)
        change -= log_evidence(chain.response, atom, held, summed)
    return change


@reduction
def net_transfer(chain: Chain, of_row: np.ndarray, anchor: int, other: int) -> tuple[int, float, float]:
    """The count, sum and gain of the rows that leave the anchor's atom, net, if its leaf swaps labels."""
    labels, y, points, gains = (
        chain.labels,
        chain.response.y,
        chain.response.point_of_row,
        chain.scratch.gains,
    )
    leaf, own, count, total, gain = of_row[anchor], labels[anchor], 0, 0.0, 0.0
    for i in range(labels.size):
        sign = as_int(of_row[i] == leaf) * (as_int(labels[i] == own) - as_int(labels[i] == other))
        count += sign
        total += sign * y[i]
        gain += sign * gains[points[i]]
    return count, total, gain
