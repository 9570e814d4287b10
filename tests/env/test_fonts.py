"""A name in another script is drawn with a font that has it, or else by its codes."""

import io
import warnings
from pathlib import Path

import matplotlib
import pytest

import stochmatch_env as sm
from stochmatch_baselines import Greedy
from stochmatch_env import fonts

STIX = Path(matplotlib.get_data_path(), "fonts", "ttf", "STIXGeneral.ttf")


@pytest.fixture(autouse=True)
def only_stix_is_installed(monkeypatch):
    monkeypatch.setattr(fonts, "_installed_fonts", lambda: [str(STIX)])
    monkeypatch.setattr(fonts, "_family_with", fonts._family_with.__wrapped__)
    fonts._warn_once.cache_clear()


@pytest.mark.parametrize(("name", "drawn"), [("策略", r"\u7b56\u7565"), ("の", "の")])
def test_no_glyph_is_missing(name, drawn, caplog):
    problem = sm.Problem(sm.StochasticGraph([[1.0]]))
    figure = sm.compare({name: Greedy()}, problem, episodes=2).plot()
    with warnings.catch_warnings(action="error"):
        figure.savefig(io.BytesIO(), format="png")
    assert [label.get_text() for label in figure.axes[0].get_yticklabels()] == [drawn]
    assert ("No installed font" in caplog.text) == (drawn != name)
