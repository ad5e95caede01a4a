"""The PSBPs' collapsed sampler. docs/probit-moves.md gives the mathematics of each move."""
