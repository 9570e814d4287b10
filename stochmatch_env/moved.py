"""Keep earlier import paths working, since programs and pickles still name them."""

import pkgutil
import sys
from collections.abc import Callable, Hashable
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, TypeVar

T = TypeVar("T")


def keep_paths(package: str, moved: dict[str, str]) -> None:
    """Let each old module of a package go on meaning its new one. Both are named from `package`.

    A module that is not imported yet is left until its old name is asked for.
    """
    for old, new in moved.items():
        _finder.moved[f"{package}.{old}"] = f"{package}.{new}"
        if f"{package}.{new}" in sys.modules:
            import_module(f"{package}.{old}")  # which also makes it an attribute of the package


def retire(package: str, *modules: str) -> None:
    """Let pickles that name these modules open, though their classes are gone.

    A pickled graph or problem holds whatever had been computed about it, such as prices.
    """
    _finder.retired.update(f"{package}.{module}" for module in modules)


def keep_gathered(module: str, moved: dict[str, str]) -> None:
    """Let a module that only gathered names from all over its package go on finding them.

    Args:
        moved: the full path of each name that is no longer in that package, or is called otherwise.
    """
    _finder.gathered[module] = moved


def retire_classes(*names: str) -> Callable[[str], type]:
    """A `__getattr__` for a module that has lost these classes, which old pickles may name."""

    def retired(name: str) -> type:
        if name not in names:
            raise AttributeError(name)
        return Retired

    return retired


def remembered(memo: dict[Hashable, Any], key: Hashable, compute: Callable[[], T]) -> T:
    """`memo[key]`, which is computed first if it is missing or of a retired class."""
    if key not in memo or isinstance(memo[key], Retired):
        memo[key] = compute()
    return memo[key]


class Retired:
    """What an object is unpickled as if its class is gone."""

    def __new__(cls, *fields: object) -> "Retired":
        return super().__new__(cls)


class _Finder(MetaPathFinder, Loader):
    def __init__(self) -> None:
        self.moved: dict[str, str] = {}
        self.retired: set[str] = set()
        self.gathered: dict[str, dict[str, str]] = {}

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        is_ours = name in self.moved or name in self.retired or name in self.gathered
        return ModuleSpec(name, self) if is_ours else None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in self.moved:
            sys.modules[module.__name__] = import_module(self.moved[module.__name__])
        elif module.__name__ in self.gathered:
            vars(module)["__getattr__"] = partial(_gathered_name, module.__name__)
        else:
            vars(module)["__getattr__"] = _retired_class


def _gathered_name(module: str, name: str) -> object:
    if name in _finder.gathered[module]:
        return pkgutil.resolve_name(_finder.gathered[module][name])
    package = module.rpartition(".")[0]
    if not name.startswith("_"):
        for part in pkgutil.walk_packages(import_module(package).__path__, f"{package}."):
            if name in (names := vars(import_module(part.name))):
                return names[name]
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


def _retired_class(name: str) -> type:
    if not name.lstrip("_")[:1].isupper():
        raise AttributeError(name)
    return Retired


_finder = _Finder()
sys.meta_path.insert(0, _finder)
