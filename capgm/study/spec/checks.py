"""What the blocks of a study file share: scenarios, and checks of values and settings."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from capgm.data.dataset import Dataset
from capgm.data.generators import Sample
from capgm.study.names import unknown
from capgm.study.plan.data import Simulation, TableSplit
from capgm.study.signatures import signature
from capgm.study.spec.refusal import Location, Refusal, refuse
from capgm.study.spec.schema import UnknownKey

MAX_CELLS = 20_000


def validated(kind: Any, value: Any, location: Location, strict: bool | None = None) -> Any:
    try:
        return TypeAdapter(kind).validate_python(value, strict=strict)
    except ValidationError as error:
        raise Refusal(*(_problem(detail, location) for detail in error.errors())) from None


def _problem(detail: Any, location: Location) -> tuple[Location, str]:
    location = (*location, *(key for key in detail["loc"] if key != "[key]"))
    cause = detail.get("ctx", {}).get("error")
    if isinstance(cause, UnknownKey):
        return (*location, cause.key), str(cause)
    if cause:
        return location, str(cause)
    if detail["type"] == "missing":
        return location, "this is required."
    if detail["type"] in ("model_type", "dict_type"):
        expected = "should be a mapping of `key: value` lines"
    elif detail["type"] == "string_type" and isinstance(detail["input"], int | float):
        expected = "should be text: put it in quotes"
    else:
        expected = detail["msg"].removeprefix("Input ").replace(" after validation", "")
    return location, f"{expected}. Got {detail['input']!r:.80}."


def check_names(given: Iterable[str], valid: Iterable[str], owner: str, location: Location) -> None:
    """A name may go on with `.key`, to reach into a setting that is a mapping."""
    valid = list(valid)
    for name in given:
        if name.partition(".")[0] not in valid:
            raise refuse((*location, name), unknown(f"setting of {owner}", name, valid))


def merged(*layers: dict[str, Any]) -> dict[str, Any]:
    """Later layers win. Mappings merge key by key, and `a.b: 1` means `a: {b: 1}`."""
    result: dict[str, Any] = {}
    for layer in layers:
        for path, value in layer.items():
            name, _, rest = path.partition(".")
            result[name] = _combined(result.get(name), {rest: value} if rest else value)
    return result


def _combined(earlier: Any, later: Any) -> Any:
    return {**earlier, **later} if isinstance(earlier, dict) and isinstance(later, dict) else later


def combinations(sweep: dict[str, list[Any]], location: Location) -> Iterator[dict[str, Any]]:
    """Each way to choose one value of every swept setting."""
    check_cell_count(math.prod(map(len, sweep.values())), location)
    for values in itertools.product(*sweep.values()):
        yield dict(zip(sweep, values, strict=True))


def check_cell_count(count: int, location: Location) -> None:
    if count > MAX_CELLS:
        limit = f"{MAX_CELLS:,} combinations of data, effect and method"
        raise refuse(location, f"a study has at most {limit}, and this asks for {count:,} or more.")


def check_call(
    function: Callable[..., Any], n_positional: int, names: Iterable[str], convention: str, location: Location
) -> None:
    try:
        signature(function).bind(*range(n_positional), **dict.fromkeys(names))
    except TypeError as error:
        raise refuse(location, f"{convention}, which this one does not accept: {error}.") from None


class Scenario(NamedTuple):
    """`example` has the data's columns. There is none for a user's generator, which runs on workers alone."""

    data: Simulation | TableSplit
    factors: dict[str, Any]
    example: Sample | None
    table: Dataset | None = None
    names_family: bool = False  # whether its block gives `family`


def check_family(family: str, location: Location) -> str:
    from capgm.mcmc.families import FAMILIES

    if family not in FAMILIES:
        raise refuse((*location, "family"), unknown("response family", family, FAMILIES))
    return family
