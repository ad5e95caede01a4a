"""What it does to the likelihood to move rows between two atoms, whose locations are integrated out."""

from capgm.mcmc import families
from capgm.mcmc.compilation import step
from capgm.mcmc.families import DISPERSION
from capgm.mcmc.nested.state import Chain


@step
def refresh_log_bases(chain: Chain, source: int, target: int) -> None:
    """Set `scratch.log_bases[1]` to the gain in log_base, by level, of a row that moves."""
    bases = chain.scratch.log_bases
    families.fill_log_base(chain.response, chain.atoms.parameters[source, DISPERSION], bases[0])
    families.fill_log_base(chain.response, chain.atoms.parameters[target, DISPERSION], bases[1])
    for level in range(bases.shape[1]):
        bases[1, level] -= bases[0, level]


@step
def log_transfer_ratio(chain: Chain, source: int, target: int, count: int, total: float) -> float:
    """The change in the two atoms' evidence when rows with this count and sum move."""
    atoms, change = chain.atoms, 0.0
    for h, sign in ((source, -1), (target, 1)):
        held, summed, dispersion = atoms.counts[h] + 0, atoms.sums[h], atoms.parameters[h, DISPERSION]
        after = summed + sign * total if held + sign * count else 0.0
        change += families.log_evidence(chain.response, held + sign * count, after, dispersion)
        change -= families.log_evidence(chain.response, held, summed, dispersion)
    return change
