"""The keys of a study file, and the type of each value."""

import math
import re
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeInt,
    model_validator,
)

from capgm.study.names import unknown

MAX_REPLICATES = 10_000_000
MAX_ROWS = 10_000_000


def _distinct(values: list[Any]) -> list[Any]:
    seen = set()
    for value in values:
        if repr(value) in seen:
            raise ValueError(f"{value!r} is listed twice.")
        seen.add(repr(value))
    return values


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _whole(value: Any) -> Any:
    """1e3 is a thousand."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _whole_sizes(sweep: dict[str, list[Any]]) -> dict[str, list[Any]]:
    sizes = ("n", "n_test", "n_train")
    return {name: list(map(_whole, values)) if name in sizes else values for name, values in sweep.items()}


def _seconds(value: Any) -> Any:
    """1:30 is minutes and seconds, and 1:30:00 has hours too."""
    if isinstance(value, str) and re.fullmatch(r"[0-9]{1,9}(:[0-5]?[0-9]){1,2}(\.[0-9]*)?", value):
        return sum(float(part) * 60**place for place, part in enumerate(reversed(value.split(":"))))
    return value


def _bytes(value: Any) -> Any:
    """A unit is needed, since a bare 12 could mean gigabytes and 12000 megabytes."""
    found = re.fullmatch(r"([0-9]{1,15}(?:\.[0-9]*)?) ?([kmgt])(i?)b?", str(value).lower())
    if found is None or not float(found[1]):
        raise ValueError(f"should be an amount with its unit, such as 12GB or 500MB. Got {value!r:.80}.")
    return math.ceil(float(found[1]) * (1024 if found[3] else 1000) ** ("kmgt".index(found[2]) + 1))


def _kept_replicates(value: Any) -> Any:
    if isinstance(value, str | bool):
        if value not in ("all", "none", True, False):
            raise ValueError(f"should be all, or a number of replicates. Got {value!r:.80}.")
        return MAX_REPLICATES if value in ("all", True) else 0
    return _whole(value)


def _printable(name: str) -> str:
    if not name.strip() or not name.isprintable() or len(name) > 100:
        raise ValueError(f"{name!r} cannot be a name. A name has 1 to 100 printable characters.")
    return name


def _folder_name(name: str) -> str:
    if "/" in name or "\\" in name or not name.strip("."):
        raise ValueError(f"{name!r} cannot name a folder of results. Use a name without slashes.")
    return name


def _label(name: str) -> str:
    if "," in name:
        raise ValueError(f"{name!r} contains a comma, which separates labels in --methods.")
    return name


Filled = (Field(min_length=1), AfterValidator(_distinct))
Name = Annotated[str, AfterValidator(_printable)]
Label = Annotated[Name, AfterValidator(_label)]
Names = Annotated[list[str], *Filled, BeforeValidator(_listed)]
Effects = Annotated[list[Annotated[float, Field(allow_inf_nan=False)]], *Filled, BeforeValidator(_listed)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Replicates = Annotated[int, Field(ge=1, le=MAX_REPLICATES), BeforeValidator(_whole)]
RowCount = Annotated[int, Field(ge=2, le=MAX_ROWS), BeforeValidator(_whole)]
TestRowCount = Annotated[int, Field(ge=0, le=MAX_ROWS), BeforeValidator(_whole)]
Seed = Annotated[NonNegativeInt, BeforeValidator(_whole)]
Keep = Annotated[NonNegativeInt, BeforeValidator(_kept_replicates)]
Seconds = Annotated[Positive, BeforeValidator(_seconds)]
Bytes = Annotated[int, BeforeValidator(_bytes)]
Settings = dict[str, Any]
Sweep = dict[str, Annotated[list[Any], *Filled]]
DataSweep = Annotated[Sweep, AfterValidator(_whole_sizes)]


class Block(BaseModel):
    """A mapping of the file. A key with nothing after it counts as left out."""

    model_config = ConfigDict(strict=True, extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return {} if given is None else given
        for key in given:
            if key not in cls.model_fields:
                raise UnknownKey(key, list(cls.model_fields))
        return {key: value for key, value in given.items() if value is not None}


class UnknownKey(ValueError):
    def __init__(self, key: str, valid: list[str]) -> None:
        hint = " Settings go under `settings`." if "settings" in valid else ""
        super().__init__(unknown("key here", key, valid) + hint)
        self.key = key


class GeneratorBlock(Block):
    generator: str
    name: Name | None = None
    family: str | None = None
    n: RowCount = 1000
    n_test: TestRowCount = 2000
    shared_test: bool = True
    effects: Effects | None = None
    settings: Settings = {}
    sweep: DataSweep = {}


class TableBlock(Block):
    table: str
    name: Name | None = None
    family: str | None = None
    n_train: RowCount | None = None
    n_test: TestRowCount | None = None
    response: str | None = None
    subject: str | None = None
    time: str | None = None
    forecast: Annotated[int, Field(ge=1)] | None = None
    event: str | None = None
    horizon: Positive | None = None
    predictors: Names | None = None
    exclude: Names | None = None
    drop_missing: bool = False
    read: Settings = {}
    sweep: DataSweep = {}


class MethodBlock(Block):
    method: str | None = None
    settings: Settings = {}
    sweep: Sweep = {}
    by_effect: dict[str, Settings] = {}
    predictors: Names = ["all"]
    exclude: Names | None = None
    groups: Names | None = None
    only: dict[str, Annotated[list[Any], *Filled, BeforeValidator(_listed)]] = {}
    replicates: Replicates | None = None
    time_limit: Seconds | None = None
    memory: Bytes | None = None


class TargetBlock(Block):
    metric: str
    standard_error: Positive
    max_replicates: Replicates
    batch: Replicates = 10
    methods: Names | None = None


def _labels_alone(methods: Any) -> Any:
    """`methods: [capgm, dp]` is short for those methods with nothing set."""
    if isinstance(methods, list) and all(isinstance(label, str) for label in methods):
        return dict.fromkeys(_distinct(methods))
    return methods


class StudyFile(Block):
    """`data` is a `GeneratorBlock`, a `TableBlock` or a list of them, told apart as they are expanded."""

    name: Annotated[Name, AfterValidator(_folder_name)] | None = None
    description: str = ""
    seed: Seed = 0
    replicates: Replicates
    effects: Effects | None = None
    data: Any
    defaults: Settings = {}
    methods: Annotated[dict[Label, MethodBlock], Field(min_length=1), BeforeValidator(_labels_alone)]
    metrics: dict[str, str] = {}
    estimands: dict[str, str] = {}
    keep: Keep = 0
    reference: str | None = None
    time_limit: Seconds | None = None
    target: TargetBlock | None = None


class Overrides(Block):
    """What the command line may change."""

    replicates: Replicates | None = None
    methods: Names | None = None
    effects: Effects | None = None
    seed: Seed | None = None
    data: str | None = None
    keep: Keep | None = None
    # These have no flags. They are set for a folder that the first release began.
    first_lengths: bool | None = None
    first_samplers: bool | None = None
