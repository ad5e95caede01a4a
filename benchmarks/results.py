"""What a part of the benchmark returns, and how it is printed."""

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

Value = TypeVar("Value")


class Effort(NamedTuple):
    """Each figure is the median over `repeats` data sets. Chains have `share` of their stated length."""

    repeats: int = 3
    share: float = 1.0
    cores: tuple[int, ...] = ()  # those that the benchmark may use, for a part that needs more than one

    def of(self, sweeps: int) -> int:
        return max(10, round(sweeps * self.share))

    @property
    def max_sweeps(self) -> int | None:
        """For a fit that runs until it converges. At full effort it has its own default."""
        return None if self.share == 1 else self.of(12_000)


class Target(NamedTuple):
    name: str
    measured: float | None  # None where a peer is not installed
    at_least: float | None = None
    at_most: float | None = None

    def row(self) -> list[str]:
        bound = f"at least {self.at_least:g}" if self.at_most is None else f"at most {self.at_most:g}"
        if self.measured is None:
            return [self.name, bound, "", "not measured"]
        is_met = self.measured >= (self.at_least or 0) and (
            self.at_most is None or self.measured <= self.at_most
        )
        return [self.name, bound, figure(self.measured), "met" if is_met else "missed"]


class Result(NamedTuple):
    caption: str
    header: list[str]
    rows: list[list[str]]
    targets: list[Target]


def timed(work: Callable[..., Value], *arguments: object) -> tuple[float, Value]:
    """CPU seconds, which other processes disturb less than they do the clock."""
    start = time.process_time()
    value = work(*arguments)
    return time.process_time() - start, value


def rehearse(model: Any, data: Any) -> None:
    """Make a short fit with this model's settings, so that a timed one does not pay for loading."""
    type(model)(**model.get_params() | {"n_burn": 10, "n_draws": 10}).fit(data.X, data.y)


def figure(value: float) -> str:
    """To three significant digits."""
    return f"{float(f'{value:.3g}'):,g}"


def markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [header, ["-" * width for width in widths], *rows]
    return "\n".join(
        "| " + " | ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)) + " |"
        for line in lines
    )
