"""CAM, DP and CAPGM beside sanba, BNPmix and plain NumPy."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.numpy_nested import nested_sweeps
from benchmarks.peers import installed_version, run_peer
from benchmarks.problem import FAMILY, LOCATION_SCALE, NESTED, TREE
from benchmarks.rates import HEADER, Contender, measure_rates, ours, plain
from benchmarks.results import Effort, Result, Target
from capgm.data.generators import Sample
from capgm.mcmc.draws import NestedDraws, Schedule
from capgm.mcmc.families import Family
from capgm.mcmc.nested import TreeGroups, sample_nested

PEERS = {"CAM": "sanba", "DP": "BNPmix"}
SANBAS_MODEL = "CAM, published, location-scale"
GROUPS: dict[str, Callable[[Sample], Any]] = {
    "CAM": lambda data: data.groups,
    "DP": lambda data: None,
    "CAPGM": lambda data: TreeGroups(data.X, TREE),
}
NUMPY = {
    "CAM": plain(lambda rng, data: nested_sweeps(rng, data.y, groups=data.groups)),
    "DP": plain(lambda rng, data: nested_sweeps(rng, data.y)),
    "CAPGM": plain(lambda rng, data: nested_sweeps(rng, data.y, X=data.X)),
}


def measure(effort: Effort) -> Result:
    schedule = Schedule(effort.of(2000), effort.of(5000))
    contenders: dict[str, Contender] = {}
    for method in GROUPS:
        for sampler in ("published", "collapsed"):
            contenders[f"{method}, {sampler}"] = ours(partial(sample, method, sampler, FAMILY))
            if method == "CAM":
                contenders[f"CAM, {sampler}, location-scale"] = ours(
                    partial(sample, method, sampler, LOCATION_SCALE)
                )
        contenders[f"{method}, NumPy"] = NUMPY[method]
        if method in PEERS and installed_version(PEERS[method]):
            contenders[f"{method}, {PEERS[method]}"] = partial(run_peer, PEERS[method])
    rates = measure_rates(contenders, schedule, effort)

    def time_ratio(name: str, other: str) -> float | None:
        return rates[name].seconds_an_iteration / rates[other].seconds_an_iteration if name in rates else None

    def gain_on_sanba(ess: str) -> float | None:
        return (
            getattr(rates[SANBAS_MODEL], ess) / getattr(rates["CAM, sanba"], ess)
            if "CAM, sanba" in rates
            else None
        )

    peers = ", ".join(f"{peer} {installed_version(peer) or 'is not installed'}" for peer in PEERS.values())
    return Result(
        f"{schedule.n_burn:,} iterations of burn-in and {schedule.n_draws:,} kept. Peers: {peers}.",
        HEADER,
        [[name, *rate.cells()] for name, rate in rates.items()],
        [
            Target("CAM, published: times sanba's speed", time_ratio("CAM, sanba", "CAM, published"), 40),
            Target(f"{SANBAS_MODEL}: times sanba's speed", time_ratio("CAM, sanba", SANBAS_MODEL), 40),
            Target(
                f"{SANBAS_MODEL}: times sanba's ESS/s, clusters", gain_on_sanba("cluster_ess_a_second"), 100
            ),
            Target(f"{SANBAS_MODEL}: times sanba's ESS/s, fit", gain_on_sanba("fit_ess_a_second"), 100),
            Target("DP, published: times BNPmix's speed", time_ratio("DP, BNPmix", "DP, published"), 15),
            Target(
                "CAPGM, published: time an iteration over CAM's",
                time_ratio("CAPGM, published", "CAM, published"),
                at_most=1.5,
            ),
        ],
    )


def sample(
    method: str, sampler: str, family: Family, data: Sample, schedule: Schedule, seed: np.random.SeedSequence
) -> NestedDraws:
    return sample_nested(
        data.y, GROUPS[method](data), family, NESTED._replace(sampler=sampler), schedule, seed
    )
