"""What a worker does with a fit: run its chains, pool them, and score the result."""

from capgm.study.fitting.running import load_tables, run_chain, run_fit, score_fit

__all__ = ["load_tables", "run_chain", "run_fit", "score_fit"]
