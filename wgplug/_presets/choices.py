"""Converts drawn settings to and from the tables that stand for them in a preset."""

from collections.abc import Callable
from typing import Any

from .._common.names import brief, fold, properly_named
from .._core.chance import OneOf
from .._parameters.drawn import DEEPEST, PLAIN, Uniform


def choice_table(value: Uniform | OneOf, plain: Callable[[Any], Any]) -> dict[str, Any]:
    """Return the table for a drawn setting. `plain` converts the values inside it."""
    if isinstance(value, Uniform):
        return {"uniform": [value.low, value.high], **({"log": True} if value.log else {})}
    weights = {"weights": list(value.weights)} if value.weights else {}
    return {"one_of": list(map(plain, value.options)), **weights}


def with_choices(value: Any, depth: int = 0) -> Any:
    """Return a value from a preset, with a Uniform or a OneOf in place of each such table."""
    if depth > DEEPEST or type(value) not in (list, dict):
        return value
    if type(value) is list:
        return [item if type(item) in PLAIN else with_choices(item, depth + 1) for item in value]
    lists = {fold(str(key)) for key, item in value.items() if isinstance(item, list)}
    if "uniform" in lists:
        table = properly_named(value.items(), ("uniform", "log"), "a range")
        if len(table["uniform"]) != 2:
            raise ValueError(f"uniform takes [low, high], not {brief(table['uniform'])}")
        return Uniform(table["uniform"][0], table["uniform"][1], table.get("log", False))
    if "oneof" in lists:
        table = properly_named(value.items(), ("one_of", "weights"), "a choice")
        return OneOf(with_choices(table["one_of"], depth + 1), table.get("weights"))
    return {key: with_choices(item, depth + 1) for key, item in value.items()}
