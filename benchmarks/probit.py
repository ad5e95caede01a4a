"""PSBP-Reg and PSBP-LGP beside plain NumPy, and the LGP beside its matrix products."""

import timeit
from time import process_time

import numpy as np

from benchmarks.numpy_probit import gp_sweeps, regression_sweeps
from benchmarks.problem import FAMILY, N_ROWS, NESTED
from benchmarks.rates import HEADER, measure_rates, ours, plain
from benchmarks.results import Effort, Result, Target, figure
from capgm.mcmc.draws import Schedule
from capgm.mcmc.probit import GPSettings, RegressionSettings, sample_probit_gp, sample_probit_regression

REGRESSION, GP = RegressionSettings(NESTED.n_atoms), GPSettings(NESTED.n_atoms)
CONTENDERS = {
    "PSBP-Reg": ours(lambda data, *run: sample_probit_regression(data.y, data.X, FAMILY, REGRESSION, *run)),
    "PSBP-Reg, NumPy": plain(lambda rng, data: regression_sweeps(rng, data.y, data.X)),
    "PSBP-LGP": ours(lambda data, *run: sample_probit_gp(data.y, data.X, FAMILY, GP, *run)),
    "PSBP-LGP, NumPy": plain(lambda rng, data: gp_sweeps(rng, data.y, data.X)),
}


def measure(effort: Effort) -> Result:
    schedule = Schedule(effort.of(500), effort.of(1500))
    rates = measure_rates(CONTENDERS, schedule, effort)
    seconds = {name: rate.seconds_an_iteration for name, rate in rates.items()}
    n_sticks = round(rates["PSBP-LGP"].mean_last_label) + 1
    products = _time_two_products(n_sticks)
    return Result(
        f"{schedule.n_burn:,} iterations of burn-in and {schedule.n_draws:,} kept. Two float32 BLAS products "
        f"of a square matrix with the LGP's {n_sticks} sticks take {figure(1e6 * products)} µs.",
        HEADER,
        [[name, *rate.cells()] for name, rate in rates.items()],
        [
            Target("PSBP-Reg: times NumPy's speed", seconds["PSBP-Reg, NumPy"] / seconds["PSBP-Reg"], 10),
            Target(
                "PSBP-LGP: time an iteration over its two products",
                seconds["PSBP-LGP"] / products,
                at_most=1.5,
            ),
        ],
    )


def _time_two_products(n_sticks: int) -> float:
    """The best time, in the better of the two memory layouts."""
    rng = np.random.default_rng(0)
    matrix, rows = rng.random((N_ROWS, N_ROWS), np.float32), rng.random((n_sticks, N_ROWS), np.float32)
    columns = rows.T.copy()
    layouts = (lambda: rows @ matrix @ matrix.T, lambda: matrix @ (matrix.T @ columns))
    return min(min(timeit.repeat(layout, timer=process_time, number=50)) for layout in layouts) / 50
