"""Plain listings for the study commands."""

from collections.abc import Sequence
from typing import Any


def as_columns(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    lines = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def describe_factors(factors: dict[str, Any]) -> str:
    """Such as "effect 2, replicate 7". A method's swept settings are already in its label."""
    return ", ".join(
        f"{name} {value:g}" if isinstance(value, float) else f"{name} {value}"
        for name, value in factors.items()
        if value is not None and name != "method" and not name.startswith("method.")
    )


def format_size(n_bytes: float) -> str:
    units = {"TB": 1e12, "GB": 1e9, "MB": 1e6}
    unit = next((unit for unit, size in units.items() if n_bytes >= size), "kB")
    amount = n_bytes / units.get(unit, 1e3)
    return f"{amount:.{1 if amount < 10 else 0}f} {unit}"
