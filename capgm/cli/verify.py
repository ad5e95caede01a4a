"""Rerun some of an archive's fits, using only the archive, and compare them with its results.

This runs the code in the archive, so verify only one that you trust. The exit status is 1 if a fit differs,
or if a file has changed since it was archived.
"""

import argparse
import sys
from contextlib import redirect_stdout
from pathlib import Path

from capgm.cli.run import positive
from capgm.common.messages import say
from capgm.common.words import counted
from capgm.workflows.listing import describe_factors


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("archive", type=Path, metavar="ARCHIVE", help="a file from `capgm archive`")
    parser.add_argument(
        "--fits",
        type=lambda text: sys.maxsize if text == "all" else positive(text),
        metavar="N",
        help="how many fits to rerun, or `all` (default: one per method)",
    )
    parser.add_argument(
        "--data", type=Path, metavar="FILE", help="the study's real table (default: the archive's)"
    )


def run(arguments: argparse.Namespace) -> int:
    from capgm.workflows.verify import chosen_records, opened_archive, verify_fit

    out, n_same = sys.stdout, 0
    with opened_archive(arguments.archive, arguments.data) as (archive, store):
        for name in archive.altered:
            print(f"{name} differs from the file that was archived.")
        records = chosen_records(store, arguments.fits)
        say(f"Rerunning {counted(len(records), 'fit')}. This runs the code in {arguments.archive}.")
        with archive.entered(), redirect_stdout(sys.stderr):  # a method may print
            for record in records:
                problem = verify_fit(archive, store, record)
                fit = f"{record['fit']}  {record['factors']['method']}, {describe_factors(record['factors'])}"
                print(f"{fit}: differs. {problem}" if problem else f"{fit}: the same", file=out, flush=True)
                n_same += not problem
    print(f"{n_same:,} of {counted(len(records), 'fit')} gave the recorded results.")
    return 0 if records and n_same == len(records) and not archive.altered else 1
