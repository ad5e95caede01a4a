"""A `generator` block, expanded into scenarios."""

from collections.abc import Callable
from typing import Any

from capgm.data.generators import GENERATORS
from capgm.study.names import unknown
from capgm.study.plan.data import Simulation
from capgm.study.plan.identity import plain_numbers
from capgm.study.plugins import PluginFolder
from capgm.study.signatures import asks_for, named_parameters, takes_any_name
from capgm.study.spec.checks import (
    Scenario,
    check_call,
    check_family,
    check_names,
    combinations,
    merged,
    validated,
)
from capgm.study.spec.refusal import Location, at, refuse
from capgm.study.spec.schema import GeneratorBlock, RowCount, TestRowCount

SIZES = {"n": RowCount, "n_test": TestRowCount}
EXAMPLE_ROWS = 2


def simulated_scenarios(
    block: GeneratorBlock, effects: list[float] | None, plugins: PluginFolder, location: Location
) -> list[Scenario]:
    if plugins.names_one(block.generator):
        with at(*location, "generator"):
            plugin = plugins.find(block.generator)
        generate, family = plugin.load(), "normal"
    elif block.generator in GENERATORS:
        plugin, (generate, family) = None, GENERATORS[block.generator]
    else:
        own = "For your own generator, write mine.py:my_generator."
        raise refuse((*location, "generator"), f"{unknown('generator', block.generator, GENERATORS)} {own}")
    family = check_family(block.family or family, location)
    is_a_setting = "truth_rng" in merged(block.settings, block.sweep)
    has_random_truth = asks_for("truth_rng", generate, skip=2) and not is_a_setting
    _check_arguments(generate, block, effects is not None, has_random_truth, location)

    scenarios = []
    for swept in combinations(block.sweep, (*location, "sweep")):
        n, n_test = (
            validated(kind, swept.get(size, getattr(block, size)), (*location, "sweep", size), strict=True)
            for size, kind in SIZES.items()
        )
        settings = merged(block.settings, {name: value for name, value in swept.items() if name not in SIZES})
        if plugin is None:
            settings = _changed_settings(generate, settings, swept, location)
        for effect in plain_numbers(effects or [None]):
            data = Simulation(
                block.generator,
                plugin,
                settings,
                effect,
                family,
                n,
                n_test,
                block.shared_test,
                has_random_truth,
            )
            with at(*location):
                example = None if plugin else data.draw(EXAMPLE_ROWS, seed=0)
            scenarios.append(Scenario(data, {**swept, "effect": effect}, example))
    return scenarios


def _check_arguments(
    generate: Callable[..., Any],
    block: GeneratorBlock,
    has_effects: bool,
    has_random_truth: bool,
    location: Location,
) -> None:
    for part, given in (("settings", block.settings), ("sweep", block.sweep)):
        if "effect" in given:
            raise refuse((*location, part, "effect"), "effect sizes are listed under `effects`.")
    for size in SIZES:
        if size in block.settings:
            raise refuse(
                (*location, "settings", size), f"`{size}` goes beside `generator`, not under `settings`."
            )
    parameters = named_parameters(generate, skip=2)
    effect = parameters.pop("effect", None)
    if not takes_any_name(generate):
        check_names(block.settings, parameters, block.generator, (*location, "settings"))
        check_names(block.sweep, [*SIZES, *parameters], block.generator, (*location, "sweep"))
        if has_effects and effect is None:
            raise refuse(location, f"the study has `effects`, but {block.generator} takes no `effect`.")
    if effect is not None and effect.default is effect.empty and not has_effects:
        raise refuse(location, f"{block.generator} needs effect sizes. Add a line like `effects: [1, 2]`.")

    names = {*merged(block.settings, block.sweep), *(["effect"] if has_effects else [])} - set(SIZES)
    names |= {"truth_rng"} if has_random_truth else set()
    check_call(generate, 2, names, "A generator is called as f(rng, n, effect=..., **settings)", location)


def _changed_settings(
    generate: Callable[..., Any], settings: dict[str, Any], swept: dict[str, Any], location: Location
) -> dict[str, Any]:
    """A bundled generator's settings, checked against its annotations, less those at their default."""
    parameters, changed = named_parameters(generate), {}
    for name, given in settings.items():
        where = (*location, "sweep" if name in swept else "settings", name)
        given = tuple(given) if isinstance(given, list) else given
        value = validated(parameters[name].annotation, given, where, strict=True)
        if value != parameters[name].default:
            changed[name] = plain_numbers(value)
    return changed
