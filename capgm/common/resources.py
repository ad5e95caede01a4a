"""Where the files that ship with capgm are."""

from pathlib import Path


def studies_folder() -> Path:
    """The bundled studies: inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "studies"
    return installed if installed.is_dir() else package.parent / "studies"
