"""Prepare the paper's hospital-stay data from the user's own copy of the RAND HRS Longitudinal File."""

from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from capgm.data.dataset import Dataset, split_table
from capgm.data.reading.cells.kinds import NUMBER
from capgm.data.reading.names import notice, rows_named
from capgm.data.reading.options import ReadOptions
from capgm.data.reading.reader import Selection, naming, read_selection
from capgm.errors import CapgmError

WHERE_TO_GET_IT = (
    "The RAND HRS Longitudinal File is free after registration, and may not be passed on. Register at "
    "https://hrsdata.isr.umich.edu/data-products/rand, download its Stata or SAS version, "
    "unpack it, and run: capgm run hrs --data FILE"
)
RESPONSE = "hospital_nights"

_YES_OR_NO = {
    "hispanic": "rahispan",
    "poverty": "h1inpov",
    "high_blood_pressure": "r1hibpe",
    "diabetes": "r1diabe",
    "cancer": "r1cancre",
    "lung_disease": "r1lunge",
    "heart_disease": "r1hearte",
    "stroke": "r1stroke",
    "psychiatric": "r1psyche",
    "arthritis": "r1arthre",
    "vigorous_activity": "r1vigact",
    "ever_smoked": "r1smokev",
    "smokes": "r1smoken",
    "health_limits_work": "r1hlthlm",
}
_AS_THEY_ARE = {
    RESPONSE: "r2hspnit",
    "age": "r1agey_b",
    "bmi": "r1bmi",
    "conditions": "r1conde",
    "assets": "h1atotb",
}
_INSURANCE = ("r1higov", "r1covr", "r1covs", "r1hiothp")
# The codes that each variable may have. Any other stops the preparation, so that none is misread.
_CODES = dict.fromkeys((*_YES_OR_NO.values(), *_INSURANCE), range(2)) | {
    "ragender": range(1, 3),
    "raracem": range(1, 4),
    "r1mstat": range(1, 9),
    "raeduc": range(1, 6),
    "r1shlt": range(1, 6),
    "r1conde": range(9),
}
VARIABLES = tuple(dict.fromkeys(("inw1", "inw2", *_AS_THEY_ARE.values(), *_CODES)))


def load_hrs(path: str | PathLike[str]) -> Dataset:
    """Nights in hospital at wave 2 and 24 predictors at wave 1, for everyone who has them all.

    Parameters
    ----------
    path : str or path
        The RAND HRS Longitudinal File, which you must get from the Health and Retirement Study yourself.

    Returns
    -------
    X : pandas.DataFrame
        The predictors.
    y : pandas.Series
        The response.
    groupings : pandas.DataFrame
        Three ready-made groupings for CAM.

    Examples
    --------
    This needs that file.

    >>> import capgm
    >>> X, y, groupings = capgm.load_hrs("randhrs.dta")  # doctest: +SKIP
    """
    if not Path(path).expanduser().is_file():
        raise CapgmError(f"There is no file {path}. {WHERE_TO_GET_IT}")
    needed = [name for name in VARIABLES if name != "h1inpov"]
    numbers = dict.fromkeys(VARIABLES, NUMBER)
    selection = Selection(needed, optional=["h1inpov"], known=numbers, rename=True)
    raw = read_selection(path, selection, ReadOptions(summary_rows=0), value_labels=False).frame
    if "h1inpov" not in raw:
        notice("This release has no h1inpov, so the predictor 'poverty' is left out.")
    interviewed = raw[(raw["inw1"] == 1) & (raw["inw2"] == 1)]
    complete = interviewed.dropna()
    notice(
        f"Of the {len(interviewed):,} people interviewed in waves 1 and 2, {len(complete):,} have every "
        "variable and are kept. The paper keeps 10,916."
    )
    with naming(path):
        if complete.empty:
            raise CapgmError("Nobody in the file has every variable of waves 1 and 2.")
        _check_codes(complete)
        data = split_table(_recode(complete), RESPONSE, family="negative-binomial")
    return data._replace(groupings=_groupings(complete))


def _check_codes(raw: pd.DataFrame) -> None:
    for name in raw.columns.intersection(list(_CODES)):
        codes = _CODES[name]
        unknown = raw[name][~raw[name].isin(codes)]
        if len(unknown):
            raise CapgmError(
                f"{name} should be coded {codes[0]} to {codes[-1]}, but is {unknown.iloc[0]:g} in "
                f"{rows_named(unknown.index)}. Look the code up in RAND's codebook and recode it."
            )


def _recode(raw: pd.DataFrame) -> pd.DataFrame:
    copied = {name: raw[source] for name, source in (_AS_THEY_ARE | _YES_OR_NO).items() if source in raw}
    derived = {
        "female": raw["ragender"] == 2,
        "white": raw["raracem"] == 1,
        "partnered": raw["r1mstat"] <= 3,
        "education": raw["raeduc"].map({1: 1, 2: 2, 3: 2, 4: 3, 5: 4}),  # a GED counts as high school
        "self_rated_health": raw["r1shlt"],
        "insured": raw[list(_INSURANCE)].any(axis=1),
    }
    return pd.DataFrame(copied | derived).astype(float)


def _groupings(raw: pd.DataFrame) -> pd.DataFrame:
    age = pd.cut(
        raw["r1agey_b"], [0, 50, 60, np.inf], right=False, labels=["under 50", "50-59", "60 or over"]
    )
    sex = np.where(raw["ragender"] == 2, "female", "male")
    race = np.where(raw["raracem"] == 1, "white", "not white")
    covered = {
        "government only": raw["r1higov"] == 1,
        "private only": (raw["r1covr"] == 1) | (raw["r1covs"] == 1),
        "other only": raw["r1hiothp"] == 1,
    }
    several = pd.DataFrame(covered).sum(axis=1) > 1
    groupings = {
        "demographics": age.astype(str) + ", " + sex + ", " + race,
        "conditions": raw["r1conde"].map(lambda count: f"{count:.0f}" if count <= 4 else "5 or more"),
        "insurance": np.select([several, *covered.values()], ["more than one", *covered], "none"),
    }
    return pd.DataFrame(groupings).astype("category")
