"""Kernels are cached where they can be, and still run where they cannot."""

import importlib

import pytest
from numba.core import caching


@pytest.fixture
def load_kernel(tmp_path, monkeypatch):
    source = "from stochmatch_env.compiling import kernel\n@kernel\ndef twice(x): return 2 * x"
    (tmp_path / "doubling.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    return lambda: importlib.reload(importlib.import_module("doubling")).twice


def test_a_second_load_comes_from_the_cache(load_kernel):
    assert load_kernel()(2) == 4
    again = load_kernel()
    assert again(3) == 6
    assert sum(again.stats.cache_hits.values()) == 1


def test_with_no_writable_folder_a_kernel_still_runs(load_kernel, monkeypatch):
    def refuse(locator):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    twice = load_kernel()
    assert twice(2) == 4
    assert twice.stats.cache_path is None
