"""What a long fit hands to whoever runs it: checkpoints to keep, and news of its progress."""

import math
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from capgm.common.messages import warn

CHECKPOINTS = "checkpoints"  # in the folder of a fit or a study
_FILE_NAME = re.compile(r"[0-9a-f]+-chain\d+-\d+\.checkpoint(\.partial)?")


def checkpoint_name(fit: str, chain: int, n_sweeps: int) -> str:
    """`fit` is a hexadecimal hash of all that determines the chain's draws."""
    return f"{fit}-chain{chain}-{n_sweeps}.checkpoint"


class FitProgress(NamedTuple):
    """R-hat and the effective sample size are NaN until there are draws to judge."""

    n_sweeps: int  # per chain, on average
    most_sweeps: int
    is_length_fixed: bool  # otherwise the chains may stop before `most_sweeps`
    max_rhat: float = math.nan
    min_ess: float = math.nan

    @property
    def mixing(self) -> str:
        return "" if math.isnan(self.max_rhat) else f"R-hat {self.max_rhat:.3f}, ESS {int(self.min_ess):,}"

    def __str__(self) -> str:
        sweeps = (
            f"{self.n_sweeps:,} of {'' if self.is_length_fixed else 'at most '}{self.most_sweeps:,} sweeps"
        )
        return f"{sweeps}, {self.mixing}" if self.mixing else sweeps


class Spent(NamedTuple):
    seconds: float  # summed over the threads, as if they had taken turns
    cpu_seconds: float
    elapsed_seconds: float


class Keeper:
    """This one keeps nothing. The chains' threads may call a keeper's methods at the same time."""

    n_threads: int | None = None  # in place of the fit's n_jobs

    def __init__(self) -> None:
        self.spent: list[Spent] = []

    def read(self, name: str) -> bytes | None:
        return None

    def write(self, name: str, checkpoint: bytes) -> None:
        """It may be lost, which only costs time."""

    def hear(self, progress: FitProgress) -> None:
        """Called many times a second."""

    def count(self, spent: Spent) -> None:
        """Work that a clock around the fit misses: that in a checkpoint, or done by threads side by side."""
        self.spent.append(spent)


class CheckpointFolder(Keeper):
    """A folder that is made when it is first needed. Files that are not checkpoints are left alone."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path, self._has_failed = path, False

    def names(self) -> list[str]:
        names = (path.name for path in self.path.iterdir()) if self.path.is_dir() else ()
        return sorted(filter(_FILE_NAME.fullmatch, names))

    def read(self, name: str) -> bytes | None:
        try:
            return (self.path / name).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError:
            return b""  # which the fit reports as damaged

    def write(self, name: str, checkpoint: bytes) -> None:
        partial = self.path / f"{name}.partial"
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(checkpoint)
            partial.replace(self.path / name)
        except OSError as error:
            with suppress(OSError):
                partial.unlink()
            if not self._has_failed:
                self._has_failed = True
                warn(f"Cannot write checkpoints to {self.path} ({error.strerror}). The fit goes on.")

    def clear(self, prefix: str = "") -> None:
        """Remove the checkpoints whose names start so, as all of one fit's do."""
        for name in self.names():
            if name.startswith(prefix):
                with suppress(OSError):
                    (self.path / name).unlink()

    def remove(self) -> None:
        self.clear()
        with suppress(OSError):  # it holds other files, or was never made
            self.path.rmdir()
