"""Writes a small working study to start from."""

import json
from pathlib import Path

from capgm.errors import CapgmError

TEMPLATE = Path(__file__).with_name("template")


def write_example_study(place: str) -> tuple[Path, Path]:
    """Returns the paths of the study file and of its plug-ins. The folder's name is the study's."""
    folder = Path(place).expanduser()
    name = folder.resolve().name
    if not place.strip() or not name.isprintable() or "\\" in name or not 0 < len(name.strip()) <= 100:
        raise CapgmError(f"{place!r} is not a valid study name. Use a name such as my-study.")
    if folder.is_file():
        raise CapgmError(f"{folder} is a file. Choose another name for the study's folder.")
    study, plugins = folder / "study.yaml", folder / "plugins.py"
    texts = {path: (TEMPLATE / f"{path.name}.txt").read_text(encoding="utf-8") for path in (study, plugins)}
    # A JSON string is a quoted YAML one, so any name stays text.
    texts[study] = f"name: {json.dumps(name, ensure_ascii=False)}\n{texts[study]}"
    for path in texts:
        if path.exists() or path.is_symlink():
            raise CapgmError(f"{path} already exists, and was not changed. Choose another name.")
    folder.mkdir(parents=True, exist_ok=True)
    for path, text in texts.items():
        path.write_text(text, encoding="utf-8")
    return study, plugins
