"""A sampler's settings as they enter its keys and seeds, which a new setting must leave as they are."""

from typing import Any

from capgm.study.plan.methods import Method

PAPER_QUANTILES = [0.05, 0.95]

# The settings of the first release, with the defaults that they had then. Never add to these.
_ALL = {
    **{"family": "normal", "family_prior": None, "n_atoms": 30},
    **{"n_burn": 2000, "n_draws": 1000, "thin": 10, "n_chains": 4},
}
_DP = {**_ALL, "beta_prior": [1.5, 2], "sampler": "collapsed"}
_CAM = {**_DP, "n_distributions": 40, "alpha_prior": [2, 1.5]}
_TREE = {
    **{"max_depth": 10, "split_probability": 0.95, "split_decay": 0.5},
    **{"threshold_quantiles": PAPER_QUANTILES, "move_probabilities": [0.25] * 4},
}
_FIRST_DEFAULTS: dict[str, dict[str, Any]] = {
    "capgm": {**_CAM, **_TREE},
    "cam": _CAM,
    "dp": _DP,
    "psbp-reg": {**_ALL, "coefficient_mean": 0, "coefficient_variance": 1, "standardize": True},
    "psbp-lgp": {**_ALL, "kernel_variance": 1, "length_scale": None},
}
# The methods that had one sampler then, and no setting for it.
FIRST_SAMPLERS = {"psbp-reg": "published", "psbp-lgp": "published"}


def keyed_settings(method: Method) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings that enter the key, and those of them that also enter the seeds.

    A setting of the first release always enters the key. A later one does once it leaves its default.
    """
    if not method.is_sampler:
        return method.settings, method.chosen
    first = _FIRST_DEFAULTS.get(method.name, {})
    settings = method.chosen | {name: method.settings[name] for name in first}
    if method.schedule:
        settings |= method.schedule._asdict()
    if method.name in FIRST_SAMPLERS:
        settings["sampler"] = method.settings["sampler"]
        if settings["sampler"] == FIRST_SAMPLERS[method.name]:
            del settings["sampler"]
    if "threshold_quantiles" in first:
        settings["threshold_quantiles"] = settings["threshold_quantiles"] or PAPER_QUANTILES
    return settings, {name: value for name, value in settings.items() if (name, value) not in first.items()}
