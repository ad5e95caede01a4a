"""Counts and lists in messages."""

from collections.abc import Iterable


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def in_words(items: Iterable[str], most: int = 8, last: str = "and") -> str:
    """Such as "a, b and c"."""
    named = list(items)
    if len(named) > most:
        named[most - 1 :] = [f"{len(named) - most + 1:,} more"]
    return f" {last} ".join(filter(None, [", ".join(named[:-1]), *named[-1:]]))
