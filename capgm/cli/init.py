"""Write a small working study with its own method, generator and metric."""

import argparse
import json
import shlex
import sys
from pathlib import Path

from capgm.errors import CapgmError

TEMPLATE = Path(__file__).with_name("template")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="the folder to create, which also names the study")


def run(arguments: argparse.Namespace) -> int:
    folder = Path(arguments.name).expanduser()
    name = folder.resolve().name
    if (
        not arguments.name.strip()
        or not name.isprintable()
        or "\\" in name
        or not 0 < len(name.strip()) <= 100
    ):
        raise CapgmError(f"{arguments.name!r} cannot name a study. Try something like my-study.")
    if folder.is_file():
        raise CapgmError(f"{folder} is a file. Choose another name for the study's folder.")
    study, plugins = folder / "study.yaml", folder / "plugins.py"
    texts = {path: (TEMPLATE / f"{path.name}.txt").read_text(encoding="utf-8") for path in (study, plugins)}
    # A JSON string is a quoted YAML one, so any name stays text.
    texts[study] = f"name: {json.dumps(name, ensure_ascii=False)}\n{texts[study]}"
    for path in texts:
        if path.exists() or path.is_symlink():
            raise CapgmError(f"{path} already exists, and was left as it is. Choose another name.")
    folder.mkdir(parents=True, exist_ok=True)
    for path, text in texts.items():
        path.write_text(text, encoding="utf-8")
    print(
        f"Wrote {study} and {plugins}. Run it with:\n  capgm run {shlex.quote(str(study))}", file=sys.stderr
    )
    return 0
