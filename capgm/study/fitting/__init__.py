"""What a worker does with a fit: run its chains, pool them, and score the result."""

from capgm.study.fitting.competitors import import_code
from capgm.study.fitting.running import run_chain, run_fit, score_fit

__all__ = ["import_code", "run_chain", "run_fit", "score_fit"]
