"""Time whole studies, through Ray and MLflow, on two cores. docs/cluster.md describes the method."""

import argparse
import math
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from benchmarks.results import Result, Target, figure, markdown
from benchmarks.scale_runs import logging_rates, run_command, trivial_study
from benchmarks.scale_summaries import measure_summaries
from capgm.models import compile_kernels
from capgm.study.fitting import run_fit
from capgm.study.plan import plan_fits
from capgm.study.record.journal import Record
from capgm.study.record.outcome import new_record
from capgm.study.spec import load_study
from capgm.study.stored_results import read_results

# These have fixed lengths. Fits that run until they converge are longer, and so easier to keep up with.
METHODS = ["capgm-published", "cam-published", "dp-published", "psbp-reg", "psbp-lgp"]
EFFECT = 3
MARGIN = 1.4  # one replicate's time can overstate the mean by a third
FEW_FITS = 20  # a run of these costs the start-up alone


def main(argv: Sequence[str]) -> None:
    parser = argparse.ArgumentParser("scripts/benchmark scale", description=__doc__)
    parser.add_argument("--seconds", type=float, default=300, help="of the study on two workers; 0 skips it")
    parser.add_argument(
        "--fits", type=int, nargs="*", default=[10_000, 100_000], metavar="N", help="sizes of trivial studies"
    )
    parser.add_argument("--server-fits", type=int, default=300, metavar="N", help="fits to log to a server")
    parser.add_argument(
        "--summary-seconds",
        type=float,
        default=120,
        help="of logging for 1,000 cores (default: 120); 0 skips it",
    )
    arguments = parser.parse_args(argv)
    if min([*arguments.fits, arguments.server_fits]) <= FEW_FITS:
        parser.error(f"--fits and --server-fits must be over {FEW_FITS}")

    targets = []

    def show(name: str, result: Result) -> None:
        print(f"### {name}\n\n{result.caption}\n\n{markdown(result.header, result.rows)}\n", flush=True)
        targets.extend(target.row() for target in result.targets)

    compile_kernels()
    fit_seconds, records = one_replicate()
    with tempfile.TemporaryDirectory(prefix="capgm-scale-") as scratch:
        if arguments.seconds:
            show("workers", measure_workers(Path(scratch), arguments.seconds, fit_seconds))
        if sizes := sorted(set(arguments.fits)):
            driver, driver_rate = measure_driver(Path(scratch), sizes)
            show("driver", driver)
            rates = {"The driver, logging to SQLite as it goes": driver_rate}
            rates |= logging_rates(Path(scratch, str(sizes[0])), arguments.server_fits)
            show("limits", limits(rates, fit_seconds))
        if arguments.summary_seconds:
            show(
                "summaries", measure_summaries(Path(scratch), records, fit_seconds, arguments.summary_seconds)
            )
    print(f"### targets\n\n{markdown(['Figure', 'Target', 'Measured', ''], targets)}")


def one_replicate() -> tuple[float, list[Record]]:
    """The mean seconds and the records of Study I's fits, run here after others have paid for the imports."""
    study = load_study("sim1", methods=METHODS, effects=[EFFECT])
    for replicate in (range(1, 2), range(2, 3)):
        started = time.process_time()
        records = [new_record(fit, run_fit(fit)) for fit in plan_fits(study, replicate)]
    return (time.process_time() - started) / len(METHODS), records


def measure_workers(scratch: Path, seconds: float, fit_seconds: float) -> Result:
    replicates = math.ceil(MARGIN * 2 * seconds / (fit_seconds * len(METHODS)))
    flags = [f"--methods={','.join(METHODS)}", f"--effects={EFFECT}", f"--replicates={replicates}"]
    rows, wall, busy = [], {}, {}
    for workers in (2, 1):
        folder = scratch / f"on-{workers}"
        wall[workers] = run_command("sim1", folder, workers, *flags).wall_seconds
        fits_cpu = read_results(folder).frame["cpu_seconds"].sum()
        busy[workers] = 100 * fits_cpu / (workers * wall[workers])
        rows.append([str(workers), figure(wall[workers]), figure(fits_cpu), figure(busy[workers])])
    return Result(
        f"{replicates} replicates of Study I at effect {EFFECT}, by {len(METHODS)} methods. The wall time is "
        "that of the whole command, with Ray's start, MLflow and the report.",
        ["Workers", "Wall seconds", "CPU seconds in fits", "Cores busy with fits, %"],
        rows,
        [
            Target("Seconds that the study takes on two workers", wall[2], at_least=300),
            Target("Share of two cores busy with fits, %", busy[2], at_least=90),
            Target("Speed on two workers over that on one", wall[1] / wall[2], at_least=1.8),
        ],
    )


def measure_driver(scratch: Path, sizes: list[int]) -> tuple[Result, float]:
    """Also returns the fits that a second of the driver's CPU handles, at the largest size."""
    study = trivial_study(scratch)
    costs = {n: run_command(study, scratch / str(n), 2, f"--replicates={n}") for n in (FEW_FITS, *sizes)}
    start_up = costs.pop(FEW_FITS)
    a_fit = {n: (cost.cpu_seconds - start_up.cpu_seconds) / (n - FEW_FITS) for n, cost in costs.items()}
    a_fit = {n: seconds if seconds > 0 else math.nan for n, seconds in a_fit.items()}  # too few to show
    rows = [
        [f"{n:,}", *map(figure, (cost.wall_seconds, 1000 * a_fit[n], cost.peak_bytes / 1e6))]
        for n, cost in costs.items()
    ]
    fewest, most = sizes[0], sizes[-1]
    return Result(
        "Trivial fits on two workers. The driver's CPU time covers all its threads, with planning, MLflow "
        f"and the report, less the {figure(start_up.cpu_seconds)} seconds of a run of {FEW_FITS} fits.",
        ["Fits", "Wall seconds", "Driver's CPU ms a fit", "Driver's peak MB"],
        rows,
        [
            Target(
                f"Driver's time a fit, {most:,} over {fewest:,}", a_fit[most] / a_fit[fewest], at_most=1.2
            ),
            Target(f"Driver's peak MB at {most:,} fits", costs[most].peak_bytes / 1e6, at_most=1000),
        ],
    ), 1 / a_fit[most]


def limits(rates: dict[str, float], fit_seconds: float) -> Result:
    return Result(
        "A part becomes the limit when the cluster's cores end fits as fast as it takes them.",
        ["Part", "Fits a second", f"Cores, with Study I's fits of {figure(fit_seconds)} s"],
        [[part, figure(rate), figure(rate * fit_seconds)] for part, rate in rates.items()],
        [],
    )
