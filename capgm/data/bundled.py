"""The real data that ships with the package."""

from pathlib import Path

import numpy as np
import pandas as pd

from capgm.data.dataset import Dataset, load_dataset

RANDHIE_PATH = Path(__file__).with_name("randhie.csv")
RANDHIE_CREDIT = (
    "RAND Health Insurance Experiment, year 1. Collected by the RAND Corporation; public domain. "
    "The columns are from the extract of Cameron and Trivedi (2005) in statsmodels, renamed and rounded."
)


def locate(file: str) -> Path:
    """The path of a table. `randhie` is the bundled one, unless a file has that name."""
    return RANDHIE_PATH if file == "randhie" and not Path(file).is_file() else Path(file)


def load_randhie() -> Dataset:
    """A year's doctor visits of 5,638 people in the RAND Health Insurance Experiment, with 13 predictors.

    Collected by the RAND Corporation and in the public domain; see `RANDHIE_CREDIT`.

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
    >>> import capgm
    >>> X, y, groupings = capgm.load_randhie()
    >>> X.shape
    (5638, 13)
    """
    data = load_dataset(RANDHIE_PATH, "visits", family="negative-binomial")
    X = data.X
    age = pd.cut(X["age"], [0, 18, 40, np.inf], right=False, labels=["under 18", "18-39", "40 or over"])
    sex = np.where(X["female"] == 1, "female", "male")
    race = np.where(X["black"] >= 0.5, "Black", "not Black")
    # The index of chronic disease is not a count of conditions, so it is cut into bands.
    bands = ["under 5", "5-10", "10-15", "15-20", "20-25", "25 or over"]
    conditions = pd.cut(X["chronic_diseases"], [0, 5, 10, 15, 20, 25, np.inf], right=False, labels=bands)
    plan = X["coinsurance"].map(lambda rate: f"{rate:.0f}% coinsurance" if rate else "free care")
    groupings = {
        "demographics": age.astype(str) + ", " + sex + ", " + race,
        "conditions": conditions,
        "insurance": plan.where(X["deductible_plan"] == 0, "individual deductible"),
    }
    return data._replace(groupings=pd.DataFrame(groupings).astype("category"))
