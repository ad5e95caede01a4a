"""Cut and join the draws of one chain, of any sampler.

Every array of a chain's draws has the draws along its first axis, except those named here.
"""

from typing import Any

import numpy as np

_SAME_FOR_ALL_DRAWS = {"centre", "scale", "whitening", "points", "kernel_variance"}
_PER_GROUP = {"group_codes", "group_distributions"}
_PER_STICK = {"latents"}


def take_draws(draws: Any, chosen: np.ndarray) -> Any:
    """The draws at these rising positions. The labels of every draw must have been kept."""
    parts: dict[str, Any] = {}
    for name, part in draws._asdict().items():
        if part is None or name == "moves" or name in _SAME_FOR_ALL_DRAWS:
            continue
        if name == "group_offsets":
            parts[name] = _offsets(np.diff(part)[chosen])
        elif name in _PER_GROUP | _PER_STICK:
            sizes = np.diff(draws.group_offsets) if name in _PER_GROUP else draws.n_sticks
            parts[name] = part[np.repeat(np.isin(np.arange(len(sizes)), chosen), sizes)]
        else:
            parts[name] = part[chosen] if isinstance(part, np.ndarray) else take_draws(part, chosen)
    return draws._replace(**parts)


def without_labels(draws: Any) -> Any:
    """They are the bulk of a large fit, and neither diagnostics nor predictions read them."""
    labels = np.empty((len(draws.mixture.atoms), 0), np.uint8)
    return draws._replace(mixture=draws.mixture._replace(labels=labels))


def join_draws(earlier: Any, later: Any) -> Any:
    parts: dict[str, Any] = {}
    for name, second in later._asdict().items():
        first = getattr(earlier, name)
        if second is None or name in _SAME_FOR_ALL_DRAWS:
            continue
        if name == "moves":
            parts[name] = {move: _added(first.get(move), second.get(move)) for move in first | second}
        elif name == "group_offsets":
            parts[name] = _offsets(np.concatenate([np.diff(first), np.diff(second)]))
        elif first is None:  # an earlier format lacked it, and zeros mean the same
            n_earlier = len(next(iter(earlier)))
            parts[name] = np.concatenate([np.zeros((n_earlier, *second.shape[1:]), second.dtype), second])
        elif isinstance(second, np.ndarray):
            parts[name] = np.concatenate([first, second])
        else:
            parts[name] = join_draws(first, second)
    return later._replace(**parts)


def _offsets(sizes: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(sizes)])


def _added(first: tuple[int, int] | None, second: tuple[int, int] | None) -> tuple[int, int]:
    (made, kept), (more_made, more_kept) = first or (0, 0), second or (0, 0)
    return made + more_made, kept + more_kept
