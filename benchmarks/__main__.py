"""Time capgm on one core and print Markdown tables. docs/benchmarks.md describes the method."""

import argparse
import os
import pkgutil
import platform
import sys
from importlib.metadata import version

from benchmarks.results import Effort, markdown
from capgm.study.threads import ONE_THREAD

# Imported when run, since BLAS reads its thread count as it loads.
PARTS = {
    "nested": "benchmarks.nested:measure",
    "probit": "benchmarks.probit:measure",
    "probit-mixing": "benchmarks.probit_mixing:measure",
    "real-tables": "benchmarks.real_tables:measure",
    "repeats": "benchmarks.findings:measure_tables",
    "designs": "benchmarks.findings:measure_designs",
    "starts": "benchmarks.starts:measure",
    "summaries": "benchmarks.fits:measure_summaries",
    "rows": "benchmarks.fits:measure_rows",
    "startup": "benchmarks.startup:measure",
    "first-table": "benchmarks.beside_earlier:measure_first_table",
    "long-fit": "benchmarks.beside_earlier:measure_long_fit",
    "sweeps": "benchmarks.beside_earlier:measure_sweeps",
    "study-one": "benchmarks.beside_earlier:measure_study_one",
}


def main() -> None:
    if sys.argv[1:2] == ["scale"]:
        os.environ.update(ONE_THREAD)
        sys.exit(pkgutil.resolve_name("benchmarks.scale:main")(sys.argv[2:]))
    epilog = "`scripts/benchmark scale` times whole studies on two cores, and has its own --help."
    parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__, epilog=epilog)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)} (default: all)")
    parser.add_argument(
        "--quick", action="store_true", help="one repeat of short chains, to see that it runs"
    )
    parser.add_argument(
        "--repeats", type=int, default=3, metavar="N", help="of each measurement (default: 3)"
    )
    parser.add_argument(
        "--share", type=float, default=1.0, metavar="X", help="of the chains' length (default: 1)"
    )
    arguments = parser.parse_args()
    if unknown := [part for part in arguments.parts if part not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    cores = tuple(sorted(os.sched_getaffinity(0))) if hasattr(os, "sched_getaffinity") else ()
    effort = Effort(1, 0.05, cores) if arguments.quick else Effort(arguments.repeats, arguments.share, cores)

    _keep_to_one_core()
    print(_describe_machine(), flush=True)
    targets = []
    for part in arguments.parts or PARTS:
        result = pkgutil.resolve_name(PARTS[part])(effort)
        print(f"\n### {part}\n\n{result.caption}\n\n{markdown(result.header, result.rows)}", flush=True)
        targets += [target.row() for target in result.targets]
    if not arguments.quick:
        print(f"\n### targets\n\n{markdown(['Figure', 'Target', 'Measured', ''], targets)}")


def _keep_to_one_core() -> None:
    """Child processes, R among them, inherit both settings."""
    os.environ.update(ONE_THREAD)
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def _describe_machine() -> str:
    import numpy  # noqa: F401  (loads BLAS)
    from llvmlite.binding import get_host_cpu_name
    from threadpoolctl import threadpool_info

    packages = ", ".join(f"{name} {version(name)}" for name in ("capgm", "numba", "numpy"))
    blas = "".join(
        f", {library['internal_api']} with {library.get('architecture', 'its own')} kernels"
        for library in threadpool_info()
        if library["user_api"] == "blas"
    )
    processor = f"{platform.machine()} {get_host_cpu_name()}"
    return f"One core of {processor}. Python {platform.python_version()}, {packages}{blas}."


if __name__ == "__main__":
    main()
