"""Each group's log likelihood under each distribution cluster, with the allocations summed out.

These are sums of the rows' lines in `log_mixtures`, a table that outgrows the cache when there are many
rows. So a proposed tree's sums are found from the present ones, by reading only the rows that it parts
from their group.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from capgm.mcmc.compilation import step
from capgm.mcmc.intrinsics import LANES, add_lanes
from capgm.mcmc.nested.state import Chain

ROWS_AHEAD = 24


@intrinsic
def _prefetch(_: Any, array: Any, position: Any) -> Any:
    """Start to bring an entry into the cache. The position is flat, in a C-ordered array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(start, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        to_read, into_all_caches, as_data = map(cgutils.int32_t, (0, 3, 1))
        builder.call(function, [address, to_read, into_all_caches, as_data])
        return context.get_dummy_value()

    return types.void(array, types.intp), generate


@step
def _sum_rows(chain: Chain, rows: np.ndarray, sums: np.ndarray) -> None:
    """Sum these rows' log mixtures by their present group."""
    points, terms, of_row = chain.densities.point_of_row, chain.densities.log_mixtures, chain.groups.of_row
    width = sums.shape[1]
    for g in range(chain.groups.size[0]):
        for k in range(width):
            sums[g, k] = 0.0
    for m in range(rows.size):
        total_at, term_at = of_row[rows[m]] * width, points[rows[m]] * width
        later_at = points[rows[np.uint64(min(m + ROWS_AHEAD, rows.size - 1))]] * width
        for lane in range(0, width, 2 * LANES):  # a cache line at a time
            _prefetch(terms, later_at + lane)
            add_lanes(sums, total_at + lane, terms, term_at + lane)
            add_lanes(sums, total_at + lane + LANES, terms, term_at + lane + LANES)


@step
def sum_present_groups(chain: Chain) -> None:
    rows = chain.scratch.members
    for i in range(rows.size):
        rows[i] = i
    _sum_rows(chain, rows, chain.groups.log_likelihoods)


@step
def sum_proposed_groups(chain: Chain) -> None:
    """A proposal has at most one new rule, so each present group goes to one of its groups, or to two.

    A group's *home* is where its first row goes.
    """
    old, new = chain.groups.of_row, chain.proposal.of_row
    homes, others, parted = chain.scratch.homes, chain.scratch.others, chain.scratch.members
    n_groups, n_parted = np.uint64(0), np.uint64(0)
    for i in range(old.size):
        if old[i] == n_groups:  # groups are numbered in the order of their first rows
            homes[n_groups] = others[n_groups] = new[i]
            n_groups += np.uint64(1)
        parted[n_parted] = i
        n_parted += np.uint64(new[i] != homes[old[i]])
    for m in range(n_parted):
        others[old[parted[m]]] = new[parted[m]]
    present, leaving, sums = (
        chain.groups.log_likelihoods,
        chain.proposal.chances,
        chain.proposal.log_likelihoods,
    )
    _sum_rows(chain, parted[:n_parted], leaving)
    for g in range(chain.proposal.size[0]):
        for k in range(sums.shape[1]):
            sums[g, k] = 0.0
    for g in range(chain.groups.size[0]):
        home, other = sums[homes[g]], sums[others[g]]
        for k in range(home.size):
            home[k] += present[g, k] - leaving[g, k]
        for k in range(other.size if others[g] != homes[g] else 0):
            other[k] += leaving[g, k]
