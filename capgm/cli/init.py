"""Create a small example study with a custom method, generator and metric."""

import argparse
import shlex

from capgm.common.messages import say
from capgm.workflows.init import write_example_study


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="the folder to create, which also names the study")


def run(arguments: argparse.Namespace) -> int:
    study, plugins = write_example_study(arguments.name)
    say(f"Wrote {study} and {plugins}. Run it with:\n  capgm run {shlex.quote(str(study))}")
    return 0
