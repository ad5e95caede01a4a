"""A chain's state, with the scratch space of its steps, which allocate nothing."""

from typing import NamedTuple

import numpy as np

from capgm.mcmc import random
from capgm.mcmc.compilation import step
from capgm.mcmc.families.kernels import Atoms, Response, new_atoms
from capgm.mcmc.intrinsics import LANES
from capgm.mcmc.nested.atoms.densities import Densities, new_densities
from capgm.mcmc.nested.settings import Effort, NestedSettings
from capgm.mcmc.nested.sticks import Sticks, new_sticks
from capgm.mcmc.nested.tree.prior import TreePrior
from capgm.mcmc.terms.state import Terms, no_terms

MOVES = (
    "grow",
    "prune",
    "resplit",
    "change",
    "nudge",
    "relabel",
    "split",
    "merge",
    "swap-atoms",
    "swap-distributions",
    "terms",
)
GROW, PRUNE, RESPLIT, CHANGE, NUDGE, RELABEL, SPLIT, MERGE, SWAP_ATOMS, SWAP_DISTRIBUTIONS, TERMS = range(
    len(MOVES)
)


class Groups(NamedTuple):
    """A tree and its non-empty leaves, in the order of their first rows. Given groups have depth 0."""

    depth: np.ndarray  # (1,)
    predictors: np.ndarray  # by level
    thresholds: np.ndarray
    sides: np.ndarray  # (max_depth, 1 + the most categories) bool; see tree/sides.py
    row_codes: np.ndarray  # uint32: each row's leaf code or given group
    size: np.ndarray  # (1,): G
    of_row: np.ndarray  # uint32
    codes: np.ndarray
    atom_counts: np.ndarray  # (G, H) int32: n_gh
    distributions: np.ndarray  # uint8: D
    chances: np.ndarray  # (G, K rounded up): of each distribution cluster
    log_likelihoods: np.ndarray  # the same shape; see groups/likelihoods.py


class SortedRows(NamedTuple):
    """The rows in order of distribution cluster, so that a run of them shares its weights."""

    stale: np.ndarray  # (1,) bool
    offsets: np.ndarray  # (K + 1,)
    rows: np.ndarray
    y: np.ndarray  # float32, padded like points
    points: np.ndarray


class Scratch(NamedTuple):
    group_of_code: np.ndarray  # int32; all -1 between uses
    atom_list: np.ndarray
    atom_chances: np.ndarray
    scores: np.ndarray  # (2, K)
    tallies: np.ndarray  # (2, K) int64
    members: np.ndarray  # uint32, a row each
    sides: np.ndarray  # bool, a row each
    gains: np.ndarray  # by point; see atoms/transfers.py
    homes: np.ndarray  # these two are by group, for groups/likelihoods.py
    others: np.ndarray
    row_gains: np.ndarray  # these three are for tree/redraw.py
    value_gains: np.ndarray
    cut_chances: np.ndarray


class Chain(NamedTuple):
    rng: np.ndarray
    response: Response
    tree_prior: TreePrior
    effort: Effort
    labels: np.ndarray  # uint8: C
    atoms: Atoms
    terms: Terms
    groups: Groups
    proposal: Groups
    atom_sticks: Sticks  # nu and beta
    distribution_sticks: Sticks  # rho and alpha
    moves: np.ndarray  # (MOVES, 2): proposed and accepted
    score: np.ndarray  # (1,): the log likelihood with C and D summed out, added up over collapsed sweeps
    densities: Densities
    sorted: SortedRows
    scratch: Scratch


def new_chain(
    response: Response,
    tree_prior: TreePrior,
    row_codes: np.ndarray,
    settings: NestedSettings,
    rng: np.ndarray,
    terms: Terms | None = None,
) -> Chain:
    """A chain with no tree and every row in the first atom. `row_codes` are the given groups, or zeros."""
    n_rows, n_atoms, n_distributions = response.y.size, settings.n_atoms, settings.n_distributions
    n_codes = max(2**tree_prior.max_depth, int(row_codes.max()) + 1)
    most_groups, lanes = min(n_rows, n_codes), -(-n_distributions // (2 * LANES)) * 2 * LANES

    def new_groups() -> Groups:
        return Groups(
            depth=np.zeros(1, np.int64),
            predictors=np.zeros(tree_prior.max_depth, np.int32),
            thresholds=np.zeros(tree_prior.max_depth),
            sides=np.zeros((tree_prior.max_depth, 1 + tree_prior.n_categories.max(initial=0)), bool),
            row_codes=row_codes.astype(np.uint32),
            size=np.zeros(1, np.int64),
            of_row=np.zeros(n_rows, np.uint32),
            codes=np.zeros(most_groups, np.uint32),
            atom_counts=np.zeros((most_groups, n_atoms), np.int32),
            distributions=np.zeros(most_groups, np.uint8),
            chances=np.zeros((most_groups, lanes)),
            log_likelihoods=np.zeros((most_groups, lanes)),
        )

    densities = new_densities(response, n_atoms, lanes)
    padded = n_rows + densities.block.shape[1]
    n_ranked = tree_prior.boundaries.ranks.shape[1]
    return Chain(
        rng=rng,
        response=response,
        tree_prior=tree_prior,
        effort=settings.effort or Effort(),
        labels=np.zeros(n_rows, np.uint8),
        atoms=new_atoms(response, n_atoms),
        terms=terms or no_terms(),
        groups=new_groups(),
        proposal=new_groups(),
        atom_sticks=new_sticks(n_distributions, n_atoms, settings.beta_prior, n_rows),
        distribution_sticks=new_sticks(1, n_distributions, settings.alpha_prior, most_groups),
        moves=np.zeros((len(MOVES), 2), np.int64),
        score=np.zeros(1),
        densities=densities,
        sorted=SortedRows(
            stale=np.ones(1, bool),
            offsets=np.zeros(n_distributions + 1, np.int64),
            rows=np.zeros(n_rows, np.uint32),
            y=np.zeros(padded, np.float32),
            points=np.zeros(padded, np.uint32),
        ),
        scratch=Scratch(
            group_of_code=np.full(n_codes, -1, np.int32),
            atom_list=np.zeros(max(n_atoms, n_distributions) + 1, np.uint8),
            atom_chances=np.zeros(n_atoms),
            scores=np.zeros((2, n_distributions)),
            tallies=np.zeros((2, n_distributions), np.int64),
            members=np.zeros(n_rows, np.uint32),
            sides=np.zeros(n_rows, bool),
            gains=np.zeros(response.n_points),
            homes=np.zeros(most_groups, np.uint32),
            others=np.zeros(most_groups, np.uint32),
            row_gains=np.zeros(n_ranked),
            value_gains=np.zeros(n_ranked + 1),
            cut_chances=np.zeros(4 * n_ranked),
        ),
    )


@step
def decide(chain: Chain, move: int, log_ratio: float) -> bool:
    """Accept or reject, and count it."""
    accepted = random.accept(chain.rng, log_ratio)
    chain.moves[move, 0] += 1
    chain.moves[move, 1] += accepted
    return accepted
