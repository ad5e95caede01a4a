"""Whether a generator's rows come from the `rng` that it is given, and from nothing else."""

import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from capgm.data.generators import Sample
from capgm.study.fitting.seeding import seeded_shared_generators
from capgm.study.plan.data import Simulation
from capgm.study.plugins.configuration import configured

# Where `default_rng` and `RandomState` look up their engines, under whatever name they were imported.
ENGINES = {"numpy.random._generator": "PCG64", "numpy.random.mtrand": "_MT19937"}
REMEDY = (
    "Draw every random number from `rng`, as in rng.normal(size=n), and give a library "
    "random_state=int(rng.integers(2**31))."
)
NOT_REPEATABLE = (
    "gave different data twice for the same `rng`, so the methods would not see the same data and no fit "
    f"could be repeated. {REMEDY} Keep no state between calls."
)
IGNORES_RNG = (
    "ignores its `rng`: it gave the same data for different seeds, so all replicates would be identical, "
    f"and the test rows would repeat the training rows. {REMEDY}"
)
PARTLY_IGNORES_RNG = (
    "ignores its `rng` in part: something that it draws for each row comes from a fixed seed, so all "
    f"replicates, and the training and test rows, would share it. {REMEDY}"
)
FIXED_DESIGN = (
    "ignores its `rng` for {columns}, which it draws from a fixed seed. All replicates share those values, "
    "and the test rows repeat the training rows' values. Unless you intend a fixed design, draw from `rng`."
)
FIXED_RESPONSE = (
    "gives every replicate the same response. Unless it adds random predictors to a real table, draw the "
    "response from `rng`."
)


class Finding(NamedTuple):
    problem: str
    is_fatal: bool = True


class _Draw(NamedTuple):
    sample: Sample
    states: set[str]  # of each other random generator, at the end


def check_randomness(data: Simulation, n: int, seeds: list[int]) -> Finding | None:
    """Coefficients may come from a fixed seed, and X may be a fixed design. A test response may not."""
    first, *others, again = (_draw(data, n, seed) for seed in [*seeds, seeds[0]])
    if not _same_sample(first.sample, again.sample):
        return Finding(NOT_REPEATABLE)
    X, y = first.sample.X, first.sample.y.ravel()
    if any(other.sample.y.size != y.size for other in others):
        return None  # the number of rows is itself drawn
    fixed = [name for name in X if all(_same(X[name], other.sample.X.get(name)) for other in others)]
    repeated = np.all([other.sample.y.ravel() == y for other in others], axis=0)
    if repeated.all() and len(fixed) == X.shape[1]:
        return Finding(IGNORES_RNG)
    # Counts repeat by chance, and a sorted response is a design.
    y_repeats = len(np.unique(y[repeated])) > max(n / 4, 5) and not pd.Series(y).is_monotonic_increasing
    if y_repeats and repeated.all():
        return Finding(PARTLY_IGNORES_RNG) if data.n_test else Finding(FIXED_RESPONSE, is_fatal=False)
    if not _draws_rows_from_fixed_seed(data, n, seeds, [again, *others]):
        return None
    design = [name for name in fixed if X[name].nunique() > 1]
    if y_repeats or not design:
        return Finding(PARTLY_IGNORES_RNG)
    columns = "X" if len(design) == X.shape[1] else ", ".join(design[:5])
    return Finding(FIXED_DESIGN.format(columns=columns), is_fatal=False)


def _draws_rows_from_fixed_seed(data: Simulation, n: int, seeds: list[int], draws: list[_Draw]) -> bool:
    """Such a generator ends in a state that depends on the number of rows, and not on the study's seed."""
    fixed_states = set.intersection(*(draw.states for draw in draws))
    if not fixed_states:
        return False
    try:
        return not fixed_states <= _draw(data, n // 2, seeds[0]).states
    except Exception:  # it may not take that size
        return False


def _draw(data: Simulation, n: int, seed: int) -> _Draw:
    options = data.plugin.configuration() if data.plugin else {}
    with configured(options), seeded_shared_generators(seed), _new_engines() as engines:
        sample = data.draw(n, seed)
        states = [np.random.get_state(legacy=False), *(engine.state for engine in engines)]
        return _Draw(sample, {*map(repr, states), repr(random.getstate())})


@contextmanager
def _new_engines() -> Iterator[list[np.random.BitGenerator]]:
    """Lists the engine of each NumPy generator that is made meanwhile."""
    engines: list[np.random.BitGenerator] = []

    class Listing(type):
        """Stands in for an engine's class."""

        original: Any

        def __call__(cls, *arguments: Any) -> Any:
            engines.append(cls.original(*arguments))
            return engines[-1]

        def __instancecheck__(cls, value: object) -> bool:
            return isinstance(value, cls.original)

    originals = {module: getattr(sys.modules[module], name) for module, name in ENGINES.items()}
    try:
        for module, name in ENGINES.items():
            setattr(sys.modules[module], name, Listing(name, (), {"original": originals[module]}))
        yield engines
    finally:
        for module, name in ENGINES.items():
            setattr(sys.modules[module], name, originals[module])


def _same_sample(a: Sample, b: Sample) -> bool:
    return (
        list(a.X) == list(b.X)
        and all(_same(a.X[name], b.X[name]) for name in a.X)
        and all(_same(getattr(a, part), getattr(b, part)) for part in ("y", "clusters", "groups"))
    )


def _same(a: Any, b: Any) -> bool:
    if a is None or b is None:
        return a is b
    a, b = (pd.Series(np.ravel(part) if np.ndim(part) > 1 else part) for part in (a, b))
    if a.dtype == b.dtype == float and len(a) == len(b):
        return bool(np.allclose(a, b, rtol=1e-9, atol=0, equal_nan=True))
    return a.equals(b)
