"""Compiles kernels ahead of a fit, by fitting a dozen rows, so that the fit is not timed with that."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from capgm.common.gc_threshold import collecting_rarely
from capgm.mcmc.families import FAMILIES
from capgm.models.preset import is_unset
from capgm.models.registry import METHODS
from capgm.posterior import dahl
from capgm.posterior.partitions import Partitions

_PAPERS_FAMILIES = ("normal", "negative-binomial")


class Kernels(NamedTuple):
    """What decides which kernels a fit calls."""

    method: str
    family: str
    has_terms: bool = False
    is_published: bool = False
    observes: str = ""  # "event" or "subject", if the rows have one

    @classmethod
    def of(cls, method: str, settings: Mapping[str, Any], observes: str = "") -> "Kernels":
        has_terms = any(settings.get(name) is not None for name in ("adjust", "exposure", "treatment"))
        # A preset may have yet to see the response, which is most often continuous.
        family = "location-scale" if is_unset(settings["family"]) else settings["family"]
        return cls(method, family, has_terms, settings.get("sampler") == "published", observes)

    @property
    def sampler(self) -> str:
        """Methods with the same sampler share most of their kernels."""
        return METHODS[self.method]._draws_type.__name__


@collecting_rarely()
def compile_kernels(wanted: Iterable[Kernels] | None = None) -> None:
    """Compile what sampling and scoring need, into a cache that other processes read.

    The default is every method with both samplers and the paper's two families.
    """
    if wanted is None:
        wanted = map(Kernels._make, product(METHODS, _PAPERS_FAMILIES, [False], [False, True], [""]))
    for kernels in wanted:
        _fit_a_dozen_rows(kernels)
    partitions = Partitions.of_cells(np.eye(3, dtype=np.uint8), np.arange(3), np.arange(3))
    dahl.paired_losses(partitions)
    dahl.shortlisted_losses(partitions)


def _fit_a_dozen_rows(kernels: Kernels) -> None:
    X, y = np.repeat(np.eye(2), 6, axis=0), np.arange(12) // 2
    if FAMILIES[kernels.family].binary:
        y = y % 2
    settings: dict[str, Any] = {"adjust": [1]} if kernels.has_terms else {}
    settings["sampler"] = "published" if kernels.is_published else "collapsed"
    event: dict[str, Any] = {}
    if kernels.observes == "event":
        y, event = y + 1, {"event": y != 2}
    elif kernels.observes == "subject":
        X, settings["subject"] = np.column_stack([X, np.arange(12) // 2]), 2
    model = METHODS[kernels.method](family=kernels.family, n_burn=1, n_draws=8, thin=1, **settings)
    model.fit_chains(X, y, [model.sample_chain(X, y, np.random.SeedSequence(0), **event)], **event)
    model.predictive_scores(X, y)
    model.predict_quantiles(X)
    model.predict_quantiles(X, approximate=True)
    model.predict_interval(X)
    str(model.diagnostics_)  # imports ArviZ
