"""The `capgm` command: chooses a subcommand and turns expected errors into one line."""

import argparse
import atexit
import gc
import importlib
import importlib.metadata
import io
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from capgm.common.gc_threshold import collecting_rarely
from capgm.errors import CapgmError, CapgmWarning

# Each is a module of this package with a docstring (its help), `add_arguments` and `run`.
COMMANDS = (
    "run",
    "submit",
    "status",
    "tables",
    "plot",
    "report",
    "ui",
    "replay",
    "archive",
    "verify",
    "init",
    "fit",
    "predict",
)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="capgm",
        description="Predictor-informed Bayesian nonparametric clustering, and simulation studies of it.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"capgm {importlib.metadata.version('capgm')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = importlib.import_module(f"capgm.cli.{name}")
        description = (module.__doc__ or "").strip()
        command = commands.add_parser(
            name, help=description.partition("\n")[0], description=description, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(run_command=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Returns the exit status: 0, 1 for failed fits, 2 for an error, 128 + the signal if stopped."""
    arguments = build_parser().parse_args(_with_values_attached(sys.argv[1:] if argv is None else argv))
    _set_output_encoding()
    atexit.register(gc.freeze)  # otherwise Python takes seconds to shut down
    try:
        with _one_line_notices(), collecting_rarely():
            status = arguments.run_command(arguments)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        # The reader left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (CapgmError, OSError) as error:
        print(f"capgm: error: {_describe(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("capgm: interrupted", file=sys.stderr)
        return 128 + signal.SIGINT


def _with_values_attached(argv: Sequence[str]) -> list[str]:
    """argparse would take the value in `--sbatch --partition=long` for a flag."""
    words: list[str] = []
    for word in argv:
        words.append(f"{words.pop()}={word}" if words[-1:] == ["--sbatch"] else word)
    return words


def _set_output_encoding() -> None:
    """A file or a pipe gets UTF-8 in any locale. A terminal gets escapes for what it cannot show."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


@contextmanager
def _one_line_notices() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("default", CapgmWarning)
        show_others = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *place: Any, **named: Any) -> None:
            if issubclass(category, CapgmWarning):
                from tqdm import tqdm  # writes above a progress bar, not through it

                tqdm.write(f"capgm: notice: {message}", file=sys.stderr)
            else:
                show_others(message, category, *place, **named)

        warnings.showwarning = show
        yield
