"""The own generator and metrics of responses.yaml."""

from scipy import stats

from capgm import Sample
from capgm.data.dataset import Layout
from capgm.data.r_datasets import load_r_dataset


def pbcseq_with_coins(rng, n, n_coins=24):
    """All of pbcseq's albumin values, with coins that are tossed once for each patient."""
    X, y, _ = load_r_dataset(
        "survival::pbcseq", "albumin", layout=Layout("id", "day"), predictors=["trt", "age", "sex"]
    )
    coins = rng.integers(2, size=(X["id"].max() + 1, n_coins))[X["id"]]
    X = X.assign(**{f"coin{number}": coin for number, coin in enumerate(coins.T, 1)})
    return Sample(X, y.to_numpy(), subject="id", time="day")


def likeliest_coin(model, train, test):
    """The highest inclusion probability of any coin, where there are coins and a tree."""
    named = zip(train.X.columns, getattr(model, "inclusion_probabilities_", ()), strict=False)
    return max((found for name, found in named if name.startswith("coin")), default=None)


def overall_survival(model, train, test):
    """The training rows' mean survival at the horizon, beside Kaplan-Meier's estimate and 95% limits."""
    if train.event is None:
        return dict.fromkeys(["model", "km", "km_low", "km_high"])
    curve = stats.ecdf(stats.CensoredData.right_censored(train.y, ~train.event)).sf
    estimates = curve, *curve.confidence_interval()
    found = dict(
        zip(["km", "km_low", "km_high"], (one.evaluate(train.horizon) for one in estimates), strict=True)
    )
    return {
        "model": model.predict_survival(train.X, [train.horizon]).mean(),
        **{k: float(v) for k, v in found.items()},
    }
