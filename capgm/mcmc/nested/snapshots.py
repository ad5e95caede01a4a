"""A nested chain as plain arrays, and back.

A snapshot leaves out scratch space, the addresses of kernels, and the groups and tallies, which follow
from the tree and the labels. While starts are racing, it has one entry for each along the first axis.
"""

from collections.abc import Mapping

import numpy as np

from capgm.mcmc.nested.start import starts
from capgm.mcmc.nested.start.race import Race, effort_for
from capgm.mcmc.nested.start.warm_up import MOST_STARTS, Inputs
from capgm.mcmc.nested.state import Chain, new_chain
from capgm.mcmc.nested.sweeps import complete_start
from capgm.mcmc.nested.tree.prior import CELLS, with_informed_proposals
from capgm.mcmc.nested.tree.sides import BY_SUBSET, Rule
from capgm.mcmc.runs import Arrays, check_arrays, check_range, put_arrays

# What one sweep hands to the next, by the part of the chain that holds it.
_CARRIED = {
    "atoms": ("parameters", "sums", "statistics"),
    "groups": ("depth", "predictors", "thresholds", "sides", "distributions"),
    "atom_sticks": ("log_weights", "weights", "concentration"),
    "distribution_sticks": ("log_weights", "weights", "concentration"),
}
_CARRIED_WITH_TERMS = {"terms": ("coefficients", "scales", "kind_scales"), "response": ("y", "shifts")}


def snapshot(race: Race, inputs: Inputs) -> Arrays:
    each = [_carried(chain) for chain in race.chains]
    has_many_groups = [chain.effort != effort_for(chain, inputs.settings, False) for chain in race.chains]
    return {
        **{name: np.stack([arrays[name] for arrays in each]) for name in each[0]},
        "has_many_groups": np.array(has_many_groups),
        "guide": race.guide.astype(float),
        "n_entrants": np.array(race.n_entrants),
    }


def race_at(state: Mapping[str, np.ndarray], inputs: Inputs) -> Race:
    term_start, prior, codes, settings = inputs
    n_chains = np.size(state.get("has_many_groups", ()))
    is_guided = settings.sampler == "collapsed" and prior.max_depth > 0
    guide = np.empty((len(prior.columns), CELLS) if is_guided else 0)
    check_arrays(
        state, {"has_many_groups": np.empty(n_chains, bool), "guide": guide, "n_entrants": np.array(0)}
    )
    race = Race([], state["guide"], int(state["n_entrants"]))
    if not 1 <= n_chains <= max(race.n_entrants, 1) <= MOST_STARTS:
        raise ValueError("its number of starts is out of range")
    if is_guided:
        if race.guide.min() < 0 or not 0 < race.guide.sum() < np.inf:
            raise ValueError("its guide is out of range")
        prior = with_informed_proposals(prior, race.guide)
    rng = np.ones(2, np.uint64)
    for place in range(n_chains):
        _, response, terms = term_start.own_copy()
        chain = new_chain(response, prior, codes, settings, rng, terms)
        live = _carried(chain)
        check_arrays(state, {name: np.broadcast_to(a, (n_chains, *a.shape)) for name, a in live.items()})
        _put_at(chain, {name: state[name][place] for name in live})
        race.chains.append(
            chain._replace(effort=effort_for(chain, settings, state["has_many_groups"][place]))
        )
    return race


def _carried(chain: Chain) -> Arrays:
    parts = _CARRIED | (_CARRIED_WITH_TERMS if chain.terms.coefficients.size else {})
    arrays = {f"{part}.{name}": getattr(getattr(chain, part), name) for part in parts for name in parts[part]}
    return arrays | {"rng": chain.rng, "labels": chain.labels, "moves": chain.moves, "score": chain.score}


def _put_at(chain: Chain, arrays: Arrays) -> None:
    groups, prior = chain.groups, chain.tree_prior
    put_arrays(arrays, _carried(chain))
    check_range("labels", chain.labels, chain.atoms.counts.size)
    check_range("distributions", groups.distributions, len(chain.atom_sticks.counts))
    check_range("depth", groups.depth, prior.max_depth + 1)
    check_range("predictors", groups.predictors[: groups.depth[0]], len(prior.columns))
    levels = zip(groups.predictors[: groups.depth[0]], groups.thresholds, groups.sides, strict=False)
    rules = [Rule(j, threshold, tuple(sides)) for j, threshold, sides in levels]
    if any(rule.threshold == BY_SUBSET and not prior.n_categories[rule.predictor] for rule in rules):
        raise ValueError("its tree takes a subset of a number")
    if rules:
        starts.set_tree(chain, rules)
    chain.densities.y[:] = chain.response.y
    complete_start(chain)  # finds the groups and the tallies, but also draws atoms and weights
    put_arrays(arrays, _carried(chain))
