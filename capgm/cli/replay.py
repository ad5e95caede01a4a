"""Run one recorded fit again in this process, with its seeds, and print its metrics.

The exit status is 1 if the fit raises an error, or if its metrics differ from the recorded ones.
"""

import argparse
import sys
import traceback
from pathlib import Path

from capgm.common.messages import say
from capgm.workflows.listing import as_columns, describe_factors


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a study's folder")
    parser.add_argument("fit", metavar="FIT", help="the fit's key, or a unique prefix of it")
    parser.add_argument("--pdb", action="store_true", help="start the debugger if the fit raises an error")
    parser.add_argument(
        "--save", type=Path, metavar="FILE", help="save the model, for capgm.load (default: not saved)"
    )


def run(arguments: argparse.Namespace) -> int:
    from capgm.study.record.store import open_store
    from capgm.workflows.replay import (
        check_saving,
        differences,
        explain_difference,
        find_fit,
        find_record,
        replay_fit,
    )

    store = open_store(arguments.folder)
    record = find_record(store, arguments.fit)
    study, fit = find_fit(store, record)
    save = arguments.save and arguments.save.expanduser()
    if save:
        check_saving(fit, save)
    say(f"Replaying {record['fit']}: {fit.label}, {describe_factors(fit.factors)}")
    if record["error"]:
        say(f"It failed with {record['error']}")
    try:
        outcome = replay_fit(study, fit, save)
    except (Exception, KeyboardInterrupt) as error:  # Ctrl-C shows where a fit hangs
        if sys.gettrace() is not None and not arguments.pdb:
            raise  # to the debugger that this command is running under
        traceback.print_exception(error)
        if arguments.pdb:
            import pdb

            pdb.post_mortem(error.__traceback__)
        return 1
    rows = [[name, value, record["metrics"].get(name, "")] for name, value in outcome["metrics"].items()]
    print(as_columns(["Metric", "Replayed", "Recorded"], rows))
    for notice in outcome["notices"]:
        say(f"capgm: notice: {notice}")
    if save:
        say(f"Saved the model to {save}")
    if differing := differences(record, outcome):
        cause = explain_difference(record, outcome, study)
        say(f"capgm: the replay differs from the record in {', '.join(differing)}. {cause}")
    return 1 if differing else 0
