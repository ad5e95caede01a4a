"""Studies and sweeps beside those of an earlier commit. Both take turns on the same cores."""

import json

import numpy as np
import pandas as pd

from benchmarks.checkouts import EARLIER, Checkout, checkouts
from benchmarks.results import Effort, Result, Target, figure

_COLUMNS = [EARLIER, "This commit"]
_KILLED_AT = 0.7
_TINY = """
replicates: 1
effects: [2]
data: {generator: study1, n: 100, n_test: 100}
defaults: {n_chains: 1, n_burn: 50, n_draws: 50, thin: 1}
methods: [capgm, cam, dp, psbp-reg, psbp-lgp]
"""
_LONG = """
replicates: 1
data: {table: randhie, n_train: 5000}
methods: {capgm: {settings: {max_sweeps: %s}}}
"""
_SWEEPS = """
import json, sys, time
import numpy as np, capgm
from capgm.data.generators import GENERATORS
data = GENERATORS["study1"].generate(np.random.default_rng(0), 1000, 4.0)
n_sweeps, times = int(sys.argv[1]), {}
for kind in (capgm.CAPGM, capgm.CAM, capgm.DP, capgm.PSBPReg, capgm.PSBPLGP):
    X = data.groups[:, None] if kind is capgm.CAM else data.X
    for sampler in ("collapsed", "published"):
        for half in (5, n_sweeps // 2):  # the first loads the kernels
            model, started = kind(sampler=sampler, n_burn=half, n_draws=half, thin=1), time.process_time()
            model.sample_chain(X, data.y, np.random.SeedSequence(0))
            times[f"{kind.__name__}, {sampler}"] = (time.process_time() - started) / (2 * half)
print(json.dumps(times))
"""


def measure_first_table(effort: Effort) -> Result:
    with checkouts(effort.cores[:2], has_kernels=False) as both:
        cold = [one.run(_TINY, "--workers=2") for one in both]
        cached = np.min(
            [[one.run(_TINY, "--workers=2") for one in both] for _ in range(effort.repeats)], axis=0
        )
    return _no_slower(
        "Wall seconds of `capgm run` on one small replicate of all five methods, with MLflow and the report.",
        "A tiny study",
        {"no kernel compiled": cold, "kernels compiled": cached},
    )


def measure_long_fit(effort: Effort) -> Result:
    with checkouts(effort.cores[:2]) as both:
        seconds = np.array([_time_long_fit(one, effort) for one in both])
    one, two, again = seconds.T
    rows = {"One worker": one, "Two workers": two, "Two workers, run again after the kill": again}
    rows |= {"Two workers over one": two / one, "Run again over a whole run": again / two}
    cap = f"at most {effort.max_sweeps:,} sweeps" if effort.max_sweeps else "its default length"
    return Result(
        f"Wall seconds of `capgm run --no-tracking` on one CAPGM fit of the RAND table, with {cap}. "
        f"The driver gets SIGKILL after {_KILLED_AT:.0%} of a whole run's time.",
        ["Run", *_COLUMNS],
        [[name, *map(figure, pair)] for name, pair in rows.items()],
        [
            Target("A long fit: two workers over one", two[1] / one[1], at_most=0.6),
            Target("A long fit: run again after a kill, over a whole run", again[1] / two[1], at_most=0.5),
        ],
    )


def _time_long_fit(checkout: Checkout, effort: Effort) -> tuple[float, float, float]:
    def run(workers: int, **options) -> float:
        study = _LONG % (effort.max_sweeps or "null")
        return checkout.run(study, f"--workers={workers}", "--no-tracking", **options)

    def results() -> pd.DataFrame:
        return pd.read_csv(checkout.folder / "out" / "results.csv").drop(columns=["seconds", "cpu_seconds"])

    checkout.run(_LONG % 100, "--workers=1", "--no-tracking")  # fills the caches
    one, expected = run(1), results()
    two = run(2)
    pd.testing.assert_frame_equal(results(), expected, check_exact=True)
    run(2, kill_after=_KILLED_AT * two)
    records = checkout.folder / "out" / "records.jsonl"
    was_too_late = records.exists() and records.stat().st_size > 0  # then there is nothing to resume
    again = run(2, resumes=True)
    pd.testing.assert_frame_equal(results(), expected, check_exact=True)
    return one, two, np.nan if was_too_late else again


def measure_sweeps(effort: Effort) -> Result:
    n_sweeps = effort.of(2000)
    with checkouts(effort.cores[-1:]) as both:
        turns = [
            [json.loads(one.python("-c", _SWEEPS, str(n_sweeps))) for one in both]
            for _ in range(effort.repeats)
        ]
    return _no_slower(
        f"CPU microseconds per sweep, in one chain of {n_sweeps:,} sweeps on Study I: the best repeat.",
        "A sweep",
        {
            name: 1e6 * np.min([[times[name] for times in turn] for turn in turns], axis=0)
            for name in turns[0][0]
        },
    )


def measure_study_one(effort: Effort) -> Result:
    """One effect size at a time, since a machine's speed drifts over the length of a whole study."""
    flags = ["--workers=2", f"--replicates={effort.repeats}"]
    effects = [4] if effort.share < 1 else [1, 2, 3, 4]
    wall, cpu = np.zeros(2), np.zeros(2)
    with checkouts(effort.cores[:2]) as both:
        for effect in effects:
            for side in (0, 1) if effect % 2 else (1, 0):
                wall[side] += both[side].run("sim1", *flags, f"--effects={effect}")
                cpu[side] += pd.read_csv(both[side].folder / "out" / "results.csv")["cpu_seconds"].sum()
    return _no_slower(
        f"Seconds of `capgm run sim1 {' '.join(flags)}`, summed over one run for each effect in {effects}.",
        "Study I",
        {"by the clock": wall, "the fits' CPU time": cpu},
    )


def _no_slower(caption: str, subject: str, times: dict) -> Result:
    return Result(
        caption,
        [subject, *_COLUMNS, "Ratio"],
        [[name, figure(then), figure(now), figure(now / then)] for name, (then, now) in times.items()],
        [
            Target(f"{subject}, {name}: over {EARLIER}", now / then, at_most=1)
            for name, (then, now) in times.items()
        ],
    )
