"""Kernels are cached where they can be, never go stale, and also run uncompiled."""

import importlib
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import filelock
import pytest
from numba.core import caching

from support import ROOT

KERNEL = "from stochmatch_env.compiling import kernel\n"
PACKAGE = {
    "__init__": "",
    "constants": "STEP = 1",
    "shapes": "import collections\nPair = collections.namedtuple('Pair', 'left right')",
    "inner": f"{KERNEL}from ours.constants import STEP\n@kernel\ndef grow(x): return x + STEP",
    "middle": f"{KERNEL}from ours import inner\n@kernel\ndef relay(x): return inner.grow(x)",
    "outer": f"{KERNEL}from ours.middle import relay\nfrom ours.shapes import Pair\n"
    "@kernel\ndef twice(pair): return 2 * relay(pair.left)",
}
CALL = """from ours.outer import *
print(twice(Pair(left=3, right=0)), len(twice.dispatcher.stats.cache_hits))"""


def python(code, folder, **environment):
    command = [sys.executable, "-B", "-W", "error::RuntimeWarning", "-c", code]
    return subprocess.check_output(command, cwd=folder, env=os.environ | environment, text=True)


@pytest.fixture
def package(tmp_path):
    (tmp_path / "ours").mkdir()
    for name, source in PACKAGE.items():
        (tmp_path / "ours" / f"{name}.py").write_text(source)
    return tmp_path / "ours"


@pytest.mark.slow
def test_an_edit_to_anything_compiled_in_takes_effect_with_no_cache_deleted(package):
    """Each line printed is the result, and whether it came from the cache."""
    assert [python(CALL, package.parent) for _ in range(2)] == ["8 0\n", "8 1\n"]
    for name, old, new, printed in (
        ("inner", "x + STEP", "x - STEP", "4 0\n"),
        ("constants", "1", "2", "2 0\n"),
        ("shapes", "left right", "right left", "2 0\n"),
    ):
        (package / f"{name}.py").write_text(PACKAGE[name].replace(old, new))
        assert python(CALL, package.parent) == printed


@pytest.mark.slow
def test_processes_that_start_together_compile_once(package):
    with ThreadPoolExecutor(3) as pool:
        printed = pool.map(python, [CALL] * 3, [package.parent] * 3)
    assert sorted(printed) == ["8 0\n", "8 1\n", "8 1\n"]


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("share_kept", [0, 0.5])
def test_a_cache_file_that_was_cut_short_is_compiled_again(package, ending, share_kept):
    python(CALL, package.parent)
    files = list(package.glob(f"__pycache__/*.{ending}"))
    assert len(files) == 3  # the kernel that Python calls, and the two that it reaches
    for path in files:
        os.truncate(path, int(share_kept * path.stat().st_size))
    assert [python(CALL, package.parent) for _ in range(2)] == ["8 0\n", "8 1\n"]


@pytest.mark.slow
def test_a_lock_that_is_never_released_delays_only_a_cold_start_and_not_for_long(package, capfd):
    python(CALL, package.parent)
    impatient = (
        "import ours.outer, stochmatch_env.compiling.precautions as p; p.LONGEST_WAIT = .1\n"
    )
    with filelock.FileLock(package / "__pycache__" / "ours.outer.twice.lock"):
        assert python(impatient + CALL, package.parent) == "8 1\n"
        assert not capfd.readouterr().err
        (package / "constants.py").write_text("STEP = 2")
        assert python(impatient + CALL, package.parent) == "10 0\n"
        assert "ours.outer.twice.lock for 0.1 s. Compiling without it" in capfd.readouterr().err


@pytest.mark.slow
def test_ctrl_c_waits_for_the_kernel_that_is_being_compiled(package):
    code = """
import signal
from numba.core import event
from ours.outer import *

class Interrupt(event.Listener):
    def on_start(self, _): signal.raise_signal(signal.SIGINT)
    def on_end(self, _): pass

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    with event.install_listener("numba:compile", Interrupt()):
        twice(Pair(3, 0))
except KeyboardInterrupt:
    print("stopped")
"""
    assert python(code, package.parent) == "stopped\n"
    assert python(CALL, package.parent) == "8 1\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        "kernels._TUNED_OPTIONS['_no_longer_an_option'] = True",
        "kernels._ignore_literals = lambda dispatcher: dispatcher.no_longer_a_method",
    ],
)
def test_if_numbas_internals_change_kernels_fall_back_to_plain_njit(package, change, capfd):
    code = f"from stochmatch_env.compiling import kernels; {change}\n{CALL}"
    assert python(code, package.parent) == "8 0\n"
    assert "Kernels will be slower" in capfd.readouterr().err


def test_with_no_writable_folder_a_kernel_still_runs(package, monkeypatch):
    def refuse(locator):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    monkeypatch.syspath_prepend(package.parent)
    grow = importlib.import_module("ours.inner").grow
    assert grow(2) == 3
    assert grow.dispatcher.stats.cache_path is None


@pytest.mark.slow
def test_uncompiled_kernels_give_the_same_results():
    """The wide graph has more neighbours than a byte can count."""
    code = """
import gymnasium as gym, numpy as np, stochmatch_env as sm, stochmatch_baselines as sb
from support import settings_of, small_graph
for problem in settings_of(small_graph(0, 4, 3)):
    print([r.values.round(6) for r in sm.compare(sb.baselines_for(problem), problem, 3).values()])
wide = sm.StochasticGraph(np.full((2, 300), 0.01), patience=300)
envs = gym.make_vec("StochMatch/IID-v0", 2, graph=wide, normalize=False)
envs.reset(seed=0)
print([envs.step([u, u])[1:3] for u in range(300)])
"""
    compiled, plain = (python(code, ROOT / "tests", NUMBA_DISABLE_JIT=flag) for flag in "01")
    assert plain == compiled
