"""Run a study on a cluster through Ray's Jobs API, and bring its results back.

The job outlives this command. Give the same command again to follow it.
"""

import argparse
import sys

from capgm.cli import run as run_here

_NOT_PASSED_ON = ("study", "out", "data", "address", "tracking_uri")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.conflict_handler = "resolve"  # --address is the dashboard's here
    run_here.add_arguments(parser)
    job = parser.add_argument_group("the job")
    job.add_argument(
        "--address", metavar="URL", help="the head's dashboard (default: http://127.0.0.1:8265, or Ray's own)"
    )
    job.add_argument(
        "--remote-out", metavar="DIR", help="on the head (default: ~/capgm-results/<study name>)"
    )
    job.add_argument("--fetch", action="store_true", help="start nothing; bring back the results so far")


def run(arguments: argparse.Namespace) -> int:
    from capgm.workflows.run import RunOptions
    from capgm.workflows.study_outputs import closing_text
    from capgm.workflows.submit import submit_study

    if arguments.dry_run:
        return run_here.run(arguments)
    study, folder = run_here.checked_study(arguments)
    options = RunOptions(**{name: getattr(arguments, name) for name in RunOptions._fields})
    flags = flags_for_head(arguments)
    status, results = submit_study(study, folder, options, flags, arguments.remote_out, arguments.fetch)
    if results is not None:
        print(closing_text(results, folder, arguments.published), end="")
        _say(f"{len(results.frame):,} of the {results.about['planned']:,} fits are in {folder}.")
    return status


def flags_for_head(arguments: argparse.Namespace) -> list[str]:
    """Every flag of `capgm run` that was given, but for those that the job supplies itself."""
    run_here.add_arguments(parser := argparse.ArgumentParser())
    flags = []
    for name, default in vars(parser.parse_args(["STUDY"])).items():
        if name not in _NOT_PASSED_ON and (value := getattr(arguments, name)) != default:
            flag = f"--{name.replace('_', '-')}"
            text = ",".join(map(str, value)) if isinstance(value, list) else value
            flags.append(flag if value is True else f"{flag}={text}")
    return flags


def _say(message: str) -> None:
    print(message, file=sys.stderr)
