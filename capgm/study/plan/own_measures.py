"""A study's own metrics and estimands. They are no part of a fit's key, and have an identity of their own."""

from typing import NamedTuple

from capgm.study.plugins import Plugin

METRIC, ESTIMAND = "metric", "estimand"


class OwnMeasure(NamedTuple):
    kind: str
    name: str
    plugin: Plugin

    @property
    def id(self) -> str:
        return measure_id(self.kind, self.name, self.plugin.fingerprint)


def measure_id(kind: str, name: str, fingerprint: str) -> str:
    """Such as "metric:mae:1f0c2b6de9a4c877". An edit to the function changes it."""
    return f"{kind}:{name}:{fingerprint}"


def kind_and_name(measure: str) -> tuple[str, str]:
    kind, name, _ = measure.split(":", 2)
    return kind, name
