"""How online vertices arrive.

An `ArrivalModel` is what a user writes, such as `IID(rates)`. Put together with a graph, it gives
an `ArrivalProcess`, which answers every question that the rules, the bounds and the policies have
about who comes when. docs/architecture.md explains how to add a model.
"""

from typing import Any

from stochmatch_env.checks import unknown_name
from stochmatch_env.errors import InputError
from stochmatch_env.model.arrivals.adversarial import Adversarial, FixedOrder
from stochmatch_env.model.arrivals.base import ArrivalModel
from stochmatch_env.model.arrivals.iid import IID, IdenticalDraws
from stochmatch_env.model.arrivals.process import ArrivalProcess
from stochmatch_env.model.arrivals.random_order import RandomOrder, RandomPermutation
from stochmatch_env.model.arrivals.replay import Replay
from stochmatch_env.model.arrivals.time_varying import DrawsByPeriod, TimeVarying

MODELS: dict[str, type[ArrivalModel]] = {
    model.name: model for model in (Adversarial, RandomOrder, IID, TimeVarying)
}
PROCESSES: dict[str, type[ArrivalProcess]] = {
    process.setting: process
    for process in (FixedOrder, RandomPermutation, IdenticalDraws, DrawsByPeriod)
}
Arrivals = ArrivalModel  # its released name

__all__ = [
    "IID",
    "Adversarial",
    "ArrivalModel",
    "ArrivalProcess",
    "RandomOrder",
    "Replay",
    "TimeVarying",
]


def model_named(name: str) -> type[ArrivalModel]:
    """The class that environments and commands know by this name."""
    if not isinstance(name, str) or name not in MODELS:
        raise unknown_name(name, "arrival model", MODELS)
    return MODELS[name]


def model_taking(option: str) -> type[ArrivalModel]:
    """The first model that has this option."""
    return next(model for model in MODELS.values() if option in model.option_names)


def arrival_model(name: str, **options: Any) -> ArrivalModel:
    """The model called `name`, made from those of the options that are not None.

    Raises:
        InputError: if an option belongs to another model.
    """
    model = model_named(name)
    given = {option: value for option, value in options.items() if value is not None}
    for option in given:
        if option not in model.option_names:
            owner = model_taking(option)
            verb = "apply" if owner.option_names[0].endswith("s") else "applies"
            raise InputError(
                f"{' and '.join(owner.option_names)} {verb} to {owner.name} arrivals, and these "
                f"are {name}"
            )
    return model.from_options(**given)
