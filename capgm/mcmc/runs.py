"""What a sampler offers to those who run it."""

from typing import Any, Protocol

from capgm.mcmc.draws import Schedule, SweepCounter


class ChainRun(Protocol):
    """One chain. It starts from its seed, or at the last of some earlier draws."""

    def sample(self, schedule: Schedule, progress: SweepCounter | None = None) -> Any:
        """Burn in, and then give draws. Each call goes on from where the last one ended."""
