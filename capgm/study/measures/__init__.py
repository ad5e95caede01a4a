"""What is measured of each fit: the built-in metrics, and a study's own metrics and estimands.

Each part is computed apart from the others, and gives the same numbers alone as in their company.
"""

from capgm.data.measures.catalogue import BUILT_IN_VERSION
from capgm.study.measures.built_in import built_in
from capgm.study.measures.draws import convergence
from capgm.study.measures.measured import Measured, combined
from capgm.study.measures.own import own_estimand, own_metric

__all__ = [
    "BUILT_IN_VERSION",
    "Measured",
    "built_in",
    "combined",
    "convergence",
    "own_estimand",
    "own_metric",
]
