"""A user's code may draw from generators that it was not given, and must still not depend on its worker."""

import random
import sys
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from capgm.study.overriding import overriding
from capgm.study.plugins import Plugin
from capgm.study.plugins.configuration import configured


@contextmanager
def seeded_globals(seed: int, *plugins: Plugin | None) -> Iterator[None]:
    """Every source of random numbers that can be seeded, with the options that these plug-ins have set."""
    options = {name: value for one in plugins if one for name, value in one.configuration().items()}
    with configured(options), seeded_shared_generators(seed), _seeded_entropy(seed), np.errstate():
        yield


@contextmanager
def seeded_shared_generators(seed: int) -> Iterator[None]:
    """The global generators of NumPy and Python, which are put back afterwards, and of numba and PyTorch."""
    numpy_state, python_state = np.random.get_state(), random.getstate()
    words = np.random.SeedSequence(seed).generate_state(5)
    np.random.seed(words[:2])
    random.seed(seed)
    if helpers := sys.modules.get("numba._helperlib"):  # the public way would compile a function
        helpers.rnd_seed(helpers.rnd_get_np_state_ptr(), int(words[2]))
        helpers.rnd_seed(helpers.rnd_get_py_state_ptr(), int(words[3]))
    if torch := sys.modules.get("torch"):
        torch.manual_seed(int(words[4]))
    try:
        yield
    finally:
        np.random.set_state(numpy_state)
        random.setstate(python_state)


@contextmanager
def _seeded_entropy(seed: int) -> Iterator[None]:
    """For a generator that is made without a seed, as by `default_rng(None)` or `random.Random()`."""
    calls = Counter[str]()
    seed_python = random.Random.seed

    def entropy(n_bits: int = 128) -> int:
        # Counted by caller, since a library may make a generator of its own in a worker's first fit alone.
        frame = sys._getframe(1)
        while frame.f_back and frame.f_globals.get("__name__") in (__name__, "random"):
            frame = frame.f_back
        calls[caller := frame.f_code.co_qualname] += 1
        sequence = np.random.SeedSequence(seed, spawn_key=(zlib.crc32(caller.encode()), calls[caller]))
        return int.from_bytes(sequence.generate_state(n_bits // 32).astype("<u4").tobytes())

    def seed_or_entropy(self: random.Random, a: Any = None, version: int = 2) -> None:
        seed_python(self, entropy() if a is None else a, version)

    random.Random.seed = seed_or_entropy  # type: ignore[method-assign]
    try:
        with overriding(vars(np.random.bit_generator), {"randbits": entropy}):
            yield
    finally:
        random.Random.seed = seed_python  # type: ignore[method-assign]
