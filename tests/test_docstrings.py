"""Every public name is documented in full, is in the API reference, and its examples run."""

import ast
import doctest
import inspect
import re
import textwrap

import pytest
from sphinx.ext.napoleon import Config, GoogleDocstring

import stochmatch_agents
import stochmatch_baselines
import stochmatch_benchmark
import stochmatch_env as sm
from support import ROOT

PACKAGES = sm, stochmatch_baselines, stochmatch_agents, stochmatch_benchmark
MODULES = *PACKAGES, sm.luck, sm.limits, sm.families, sm.published, sm.examples


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("stochmatch")


def function_in(member):
    """The plain function behind a method, a property, a cache or a kernel, or else None."""
    for wrapped in ("fget", "func", "__func__", "py_func", "__wrapped__"):
        member = getattr(member, wrapped, member)
    return member if inspect.isfunction(member) and is_ours(member) else None


def exported(module):
    if hasattr(module, "__all__"):
        return {name: getattr(module, name) for name in module.__all__}
    return {
        name: thing
        for name, thing in vars(module).items()
        if not name.startswith("_")
        and callable(thing)
        and getattr(thing, "__module__", None) == module.__name__
    }


def public_names():
    """Each class and function, and each method or property that does not just override another."""
    found = {}
    for module in MODULES:
        for thing in exported(module).values():
            if inspect.isclass(thing):
                found[f"{thing.__module__}.{thing.__name__}"] = thing
                found |= members_of(thing)
            elif function := function_in(thing):
                found[f"{function.__module__}.{function.__name__}"] = function
    return found


def members_of(cls):
    found = {}
    for owner in filter(is_ours, cls.__mro__):
        for name, member in vars(owner).items():
            if name.startswith("_") or not (function := function_in(member)):
                continue
            overrides = any(hasattr(base, name) for base in owner.__bases__)
            if function.__doc__ or not overrides:
                found[f"{owner.__module__}.{owner.__name__}.{name}"] = member
    return found


def gaps_in(thing):
    """What the docstring leaves out, or describes wrongly."""
    is_class = inspect.isclass(thing)
    function = function_in(thing.__init__ if is_class else thing)
    text = inspect.cleandoc((thing if is_class else function).__doc__ or "")
    if not text:
        return ["a docstring"]
    fields = str(GoogleDocstring(text, Config(napoleon_use_ivar=True)))
    arguments = set(re.findall(r"^:param [\\*]*(\w+):", fields, re.M))
    attributes = set(re.findall(r"^:ivar (\w+):", fields, re.M))
    parameters = parameters_of(thing if is_class else function)
    gaps = [f"the parameter {name}" for name in parameters - arguments - attributes]
    gaps += [f"no such parameter as {name}" for name in arguments - parameters]

    is_property = hasattr(thing, "fget") or hasattr(thing, "attrname")
    if not is_class and not is_property:
        returns = inspect.signature(function).return_annotation not in (None, "None")
        if returns and not re.search(r"^:(returns|Yields):", fields, re.M):
            gaps.append("what it returns")
    if function and raises(function) and ":raises" not in fields:
        gaps.append("what it raises")
    return sorted(gaps)


def parameters_of(thing):
    if thing is sm.Policy:  # a protocol, which cannot be called
        return set()
    try:
        names = inspect.signature(thing).parameters
    except ValueError:  # an exception class with no constructor of its own
        return set()
    return {name for name in names if name not in ("self", "cls") and not name.startswith("_")}


def raises(function):
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(function)))
    except OSError:  # a dataclass's constructor has no source
        return False
    return any(isinstance(node, ast.Raise) for node in ast.walk(tree))


PUBLIC = public_names()


def test_the_check_finds_each_kind_of_gap():
    def halve(number, rounded=False) -> float:
        """Halve a number.

        Args:
            number: any number.
            exact: an argument that has gone.
        """
        raise NotImplementedError

    halve.__module__ = "stochmatch_env"
    assert gaps_in(halve) == [
        "no such parameter as exact",
        "the parameter rounded",
        "what it raises",
        "what it returns",
    ]


def test_every_public_name_is_documented_in_full():
    gaps = [f"{name}: {gap}" for name, thing in PUBLIC.items() for gap in gaps_in(thing)]
    assert not gaps, "\n".join(gaps)


def reference():
    return "".join(page.read_text("utf-8") for page in (ROOT / "docs" / "api").glob("*.md"))


@pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.__name__)
def test_the_reference_lists_every_public_name(package):
    listed = set(re.findall(r"^\.\. [\w:]+:: ([\w.]+)", reference(), re.M))
    assert {f"{package.__name__}.{name}" for name in package.__all__} <= listed


@pytest.mark.parametrize("name", ["families", "published", "examples"])
def test_the_reference_lists_every_function_that_makes_a_graph(name):
    members = re.search(rf"stochmatch_env\.{name}\n +:members:([\w\s,]+)", reference())[1]
    things = exported(getattr(sm, name))
    shown = {key for key, thing in things.items() if ":meta private:" not in thing.__doc__}
    assert set(re.findall(r"\w+", members)) == shown


def examples_in(name):
    thing = PUBLIC[name]
    text = (thing if inspect.isclass(thing) else function_in(thing)).__doc__ or ""
    return doctest.DocTestParser().get_doctest(text, {}, name, None, 0)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PUBLIC if examples_in(name).examples])
def test_a_docstrings_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert doctest.DocTestRunner(verbose=False).run(examples_in(name)).failed == 0
