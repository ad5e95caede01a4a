"""The metrics, methods and scenarios that one table or figure shows, and what it calls them."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from capgm.data.measures.answers import NOMINAL
from capgm.data.measures.catalogue import Better, Measure
from capgm.errors import CapgmError
from capgm.report.study.arms import Arm, ScenarioKey, mixes_definitions
from capgm.report.study.estimands import HEADINGS, estimand_title
from capgm.report.study.given import MARK, given_notes
from capgm.report.study.lookup import (
    Names,
    chosen_direction,
    chosen_level,
    chosen_methods,
    chosen_metrics,
    unknown,
)
from capgm.report.study.summary import SETTING_PREFIX, StudySummary, as_label


class Selection:
    """The arguments are those of `StudyViews.table`. A name that the results lack is refused."""

    def __init__(
        self,
        study: StudySummary,
        metrics: Names = None,
        methods: Names = None,
        scenarios: Mapping[str, Any] | None = None,
        labels: Mapping[Any, Any] | None = None,
        better: Mapping[str, Better] | None = None,
    ) -> None:
        for name, given in {"scenarios": scenarios, "labels": labels, "better": better}.items():
            if not isinstance(given, Mapping | None):
                raise CapgmError(f"`{name}` should be a dict, not {given!r:.80}.")
        self.study = study
        self.metrics = study.main_metrics if metrics is None else chosen_metrics(study, metrics)
        order = study.methods if methods is None else chosen_methods(study, methods)
        arms = [arm for arm in study.arms if arm.method in order]
        for setting, values in (scenarios or {}).items():
            arms = self._with_values(arms, self.setting_named(setting), values)
        if study.arms and not arms:
            raise CapgmError("No fit matches the chosen methods and scenarios.")
        self.scenarios = list(dict.fromkeys(arm.scenario for arm in arms))
        self.arms = sorted(
            arms, key=lambda arm: (self.scenarios.index(arm.scenario), order.index(arm.method))
        )
        self.methods = sorted({arm.method for arm in arms}, key=order.index)
        self._labels = {as_label(name): str(label) for name, label in (labels or {}).items()}
        self._better = {metric: chosen_direction(metric, way) for metric, way in (better or {}).items()}
        self._piece_labels = self._check_labels()
        if self._better:
            chosen_metrics(study, list(self._better))

    def narrowed(self, metrics: list[str] | None = None, arms: Sequence[Arm] | None = None) -> "Selection":
        """With other metrics, or fewer arms."""
        other = copy.copy(self)
        other.metrics = self.metrics if metrics is None else metrics
        if arms is not None:
            other.arms = list(arms)
            other.scenarios = list(dict.fromkeys(arm.scenario for arm in arms))
            other.methods = sorted({arm.method for arm in arms}, key=self.methods.index)
        return other

    def arms_in(self, scenario: ScenarioKey) -> list[Arm]:
        return [arm for arm in self.arms if arm.scenario == scenario]

    def setting_named(self, name: str) -> str:
        """The column of a swept setting, of the data or of a method. Its prefix may be left off."""
        columns = self.study.swept
        for column in (name, f"data.{name}", f"{SETTING_PREFIX}{name}"):
            if column in columns:
                return column
        raise unknown("swept setting", name, columns)

    def value_of(self, arm: Arm, setting: str) -> str:
        """Empty if the setting does not apply to this arm."""
        if setting in self.study.factors:
            return arm.scenario[self.study.factors.index(setting)]
        return self.study.settings[arm.method].get(setting, "")

    @property
    def varying_factors(self) -> list[str]:
        return [
            name for name in self.study.factors if len({self.value_of(arm, name) for arm in self.arms}) > 1
        ]

    def better(self, metric: str, scenario: ScenarioKey) -> Better:
        if mixes_definitions(self.arms_in(scenario), metric):
            return None
        if metric in self._better:
            return self._better[metric]
        estimand = metric.removesuffix("_power")
        if estimand != metric and self.study.estimand_of(metric):
            truths = [arm.estimate(f"{estimand}_truth") for arm in self.arms_in(scenario)]
            if any(truth.n and truth.mean == 0 and not truth.se > 0 for truth in truths):
                return round(1 - NOMINAL, 10)  # with nothing to find, power is the rate of false findings
        return self.study.measure(metric).better

    def measure(self, metric: str) -> Measure:
        """Under the user's labels. Its spanner is the estimand's name, or the labelled start of its own."""
        measure = self.study.measure(metric)
        if metric in self._labels:
            return measure._replace(heading=self._labels[metric], spanner="", long_heading="")
        stems = [stem for stem in self._piece_labels if metric.startswith(f"{stem}_")]
        stem = self.study.estimand_of(metric)
        if not stem and metric in self.study.users_metrics:
            stem = max(stems, key=len, default="")
        if not stem:
            return measure._replace(heading=measure.title, spanner="", long_heading="")
        part = metric.removeprefix(f"{stem}_")
        spanner, heading = self.estimand_label(stem), self._piece_labels.get(part) or HEADINGS.get(part, part)
        return measure._replace(
            heading=heading, spanner=spanner, long_heading=estimand_title(spanner, heading)
        )

    def estimand_label(self, name: str) -> str:
        """A vector's label passes to its elements."""
        vector = self.study.vector_of.get(name, "")
        if name in self._labels or vector not in self._labels:
            return self.label(name)
        return f"{self.label(vector)} {name.removeprefix(f'{vector}_')}"

    def label(self, name: str) -> str:
        return self._labels.get(name, name)

    def method_label(self, method: str, without: str = "") -> str:
        """A swept method's label passes to its variants. `without` is a swept setting to leave unsaid."""
        settings = self.study.settings[method]
        family = method.partition("[")[0] if settings else method
        if without not in settings and (method in self._labels or family not in self._labels):
            return self.label(method)
        rest = ", ".join(self.describe(name, value) for name, value in settings.items() if name != without)
        return f"{self.label(family)} ({rest})" if rest else self.label(family)

    def marked_label(self, method: str, without: str = "") -> str:
        return self.method_label(method, without) + (MARK if method in self.study.given else "")

    def given_notes(self, methods: Iterable[str], without: str = "") -> list[str]:
        """What the mark of `marked_label` means."""
        return given_notes(self.study.given, methods, lambda method: self.method_label(method, without), MARK)

    def setting_label(self, setting: str) -> str:
        return self._labels.get(setting) or self.label(setting.partition(".")[2] or setting)

    def value_label(self, setting: str, value: str) -> str:
        return self._labels.get(f"{setting}:{value}") or self.label(value)

    def describe(self, setting: str, value: str) -> str:
        """Such as "effect = 2". A data set's name needs no introduction, nor does a value with a label."""
        label = self.value_label(setting, value)
        if not value or setting == "data" or label != value:
            return label
        return f"{self.setting_label(setting)} = {value}"

    def describe_arm(self, arm: Arm, settings: Iterable[str]) -> str:
        return ", ".join(filter(None, (self.describe(name, self.value_of(arm, name)) for name in settings)))

    def _with_values(self, arms: list[Arm], setting: str, values: Any) -> list[Arm]:
        """In the order of the values. A method's setting leaves the methods that lack it alone."""
        levels = [
            level for level in dict.fromkeys(self.value_of(arm, setting) for arm in self.study.arms) if level
        ]
        is_many = isinstance(values, Iterable) and not isinstance(values, str)
        wanted = [chosen_level(setting, value, levels) for value in (values if is_many else [values])]
        if setting.startswith(SETTING_PREFIX):
            return [arm for arm in arms if self.value_of(arm, setting) in ["", *wanted]]
        kept = [arm for arm in arms if self.value_of(arm, setting) in wanted]
        if wanted == [level for level in levels if level in wanted]:
            return kept
        return sorted(kept, key=lambda arm: wanted.index(self.value_of(arm, setting)))

    def _check_labels(self) -> dict[str, str]:
        """Returns the labels of pieces of metrics' names, such as `cate` or `width` in `cate_width`."""
        if not self._labels:
            return {}
        study = self.study
        values = {(name, self.value_of(arm, name)) for name in study.swept for arm in study.arms}
        names = [*study.methods, *(method.partition("[")[0] for method in study.methods), "method"]
        names += [*self.metrics, *study.metrics, *study.inclusions, *study.estimands, *study.vectors]
        names += [*study.swept, *(name.partition(".")[2] for name in study.swept)]
        names += [text for name, value in sorted(values) for text in (value, f"{name}:{value}")]
        pieces = list(HEADINGS) if study.estimands else []
        for metric in study.users_metrics:
            cuts = [at for at, letter in enumerate(metric) if letter == "_"]
            pieces += [metric[:at] for at in cuts]
            pieces += [metric[at + 1 :] for at in cuts if metric[:at] in self._labels]
        for name in self._labels:
            if name not in names and name not in pieces:
                raise unknown("method, metric, setting or value", name, [*names, *pieces], list_them=False)
        return {name: label for name, label in self._labels.items() if name not in names}
