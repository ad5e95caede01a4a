"""One kind of data on which every method is tried."""

from typing import Any, NamedTuple

from capgm.data.dataset import Dataset
from capgm.data.generators import Sample
from capgm.study.plan.data import Simulation, TableSplit
from capgm.study.spec.refusal import Location, refuse
from capgm.study.suggestions import unknown


class Scenario(NamedTuple):
    """`example` has the data's columns. There is none for a user's generator, which runs on workers alone."""

    data: Simulation | TableSplit
    factors: dict[str, Any]
    example: Sample | None
    table: Dataset | None = None
    names_family: bool = False  # whether its block gives `family`


def check_family(family: str, location: Location) -> str:
    from capgm.mcmc.families import FAMILIES

    if family not in FAMILIES:
        raise refuse((*location, "family"), unknown("response family", family, FAMILIES))
    return family
