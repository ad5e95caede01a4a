"""How a sweep's CPU time grows with the rows of each kind of response: `python -m benchmarks.responses`."""

import time

import numpy as np

from capgm import CAPGM
from capgm.data.generators import responses
from capgm.data.generators.sample import checked_sample, event_of
from capgm.mcmc.draws import Schedule

SIZES = {responses.crossing_hazards: 500, responses.costs: 500, responses.trajectories: 150}
N_BURN, N_TIMED = 200, 300


def seconds_per_sweep(generate, n: int) -> float:
    rows = checked_sample(generate(np.random.default_rng(0), n))
    family = "two-part" if generate is responses.costs else "location-scale"
    model = CAPGM(family, adjust=["X2"], subject=rows.subject, time=rows.time)
    run = model._new_run(model._prepare(rows.X, rows.y, **event_of(rows)), np.random.SeedSequence(0), None)
    run.sample(Schedule(N_BURN, 1))
    start = time.process_time()
    run.sample(Schedule(0, 1, N_TIMED))
    return (time.process_time() - start) / N_TIMED


if __name__ == "__main__":
    for generate, n in SIZES.items():
        small, large = (1000 * seconds_per_sweep(generate, size) for size in (n, 10 * n))
        print(f"{generate.__name__} at {n:,}: {small:.2f} ms; at 10 times, {large / small:.1f} times that")
