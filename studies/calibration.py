"""The estimand of calibration.yaml."""

import pandas as pd

from capgm.data.generators.functions import POINT


def point_mean(model, train, test):
    """E[y | x] where every predictor is at POINT, with the method's own 95% interval if it has one."""
    point = pd.DataFrame(POINT, index=[0], columns=train.X.columns)
    found = {"estimate": model.predict(point)[0]}
    if hasattr(model, "predict_interval"):
        found["lower"], found["upper"] = model.predict_interval(point)[0]
    return found
