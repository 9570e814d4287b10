"""Sphinx's settings. `make docs` builds the site into docs/_build/html, with no network."""

import inspect
from importlib.metadata import version as installed_version
from pathlib import Path
from typing import Any, TypeVar

import numpy.typing
from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

# Otherwise autodoc would spell this type out as a union of a dozen others.
numpy.typing.ArrayLike = TypeVar("ArrayLike")

project = "stochmatch-env"
author = "The stochmatch-env contributors"
copyright = f"2026, {author}"
release = installed_version(project)

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "sphinx_copybutton",
    "sphinx-mathjax-offline",  # so that mathematics is typeset for a reader with no network too
]
exclude_patterns = ["_build", "tutorials/*.ipynb"]

smartquotes_action = "D"  # dashes only, since curly quotes would spoil strings that a reader copies
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

nb_execution_mode = "force"  # a cache would not notice a change in the package
nb_execution_in_temp = True
nb_execution_timeout = 600
nb_execution_show_tb = True
nb_merge_streams = True

default_role = "py:obj"  # a name between single backticks in a docstring is a link
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"
autodoc_default_options = {"members": True, "exclude-members": "vector_form"}
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
autodoc_preserve_defaults = True
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
autodoc_typehints_format = "short"
napoleon_use_ivar = True

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["_static"]
html_css_files = ["style.css"]
copybutton_exclude = ".linenos, .gp, .go"  # prompts and output

PACKAGES = ("stochmatch_env", "stochmatch_baselines", "stochmatch_agents", "stochmatch_benchmark")


def link_across_packages(
    app: Sphinx, env: BuildEnvironment, node: addnodes.pending_xref, text: nodes.Element
) -> nodes.Element | None:
    """Let a docstring write `Problem` for `stochmatch_env.Problem`, whichever package it is in."""
    if node.get("refdomain") != "py":
        return None
    domain = env.domains.python_domain
    for package in PACKAGES:
        if (name := f"{package}.{node['reftarget']}") in domain.objects:
            return domain.resolve_xref(env, node["refdoc"], app.builder, "obj", name, node, text)
    return None


def use_constructors_signature(
    app: Sphinx, kind: str, name: str, thing: Any, *_: Any
) -> tuple[str, None] | None:
    """Our wrappers have a `__new__` that takes anything, and autodoc would show its signature."""
    if kind != "class" or not hasattr(thing, "vector_form"):
        return None
    parameters = list(inspect.signature(thing.__init__).parameters.values())[1:]
    signature = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    return str(signature), None


def skip_tuple_fields(app: Sphinx, kind: str, name: str, member: Any, *_: Any) -> bool | None:
    """A named tuple's docstring describes its fields, whose own text is only "Alias for ..."."""
    return (getattr(member, "__doc__", None) or "").startswith("Alias for field") or None


def offer_notebook(app: Sphinx, page: str, source: list[str]) -> None:
    """End each tutorial's introduction with a link to it as a Jupyter notebook."""
    if page.startswith("tutorials/"):
        notebook = f"{{nb-download}}`{Path(page).name}.ipynb`"
        offer = f"\nTo run this page in Jupyter, download {notebook}.\n"
        source[0] = source[0].replace("\n## ", f"{offer}\n## ", 1)


def setup(app: Sphinx) -> None:
    app.connect("missing-reference", link_across_packages)
    app.connect("autodoc-process-signature", use_constructors_signature)
    app.connect("autodoc-skip-member", skip_tuple_fields)
    app.connect("source-read", offer_notebook)
