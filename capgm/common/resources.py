"""Where the files that ship with capgm are."""

from pathlib import Path


def studies_folder() -> Path:
    return _shipped("studies")


def kept_results() -> dict[str, Path]:
    """The per-fit results of the bundled studies, by the study's name."""
    files = sorted(_shipped("reproduction").glob("*.csv.gz"))
    return {file.name.removesuffix(".csv.gz"): file for file in files}


def _shipped(folder: str) -> Path:
    """Inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / folder if (package / folder).is_dir() else package.parent / folder
