"""Pictures of a fitted model. Each draws on the axis or figure given, or on a new one, and returns it."""

from capgm.report.figures.calibration import plot_calibration
from capgm.report.figures.chains import plot_traces
from capgm.report.figures.co_clustering import plot_co_clustering
from capgm.report.figures.inclusion import plot_inclusion
from capgm.report.figures.interactions import plot_interactions
from capgm.report.figures.predictive import plot_log_density_comparison, plot_predictive_densities
from capgm.report.figures.responses import plot_survival, plot_trajectories
from capgm.report.figures.terms import plot_terms
from capgm.report.figures.tree import plot_tree

__all__ = [
    "plot_calibration",
    "plot_co_clustering",
    "plot_inclusion",
    "plot_interactions",
    "plot_log_density_comparison",
    "plot_predictive_densities",
    "plot_survival",
    "plot_terms",
    "plot_traces",
    "plot_trajectories",
    "plot_tree",
]
