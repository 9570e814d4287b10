"""A journal loses no call that has returned, and has one writer."""

import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pytest

import stochmatch_baselines as sb
import stochmatch_env as sm
from support import DATA

SET_UP = """
import sys, numpy as np, stochmatch_env as sm, stochmatch_baselines as sb
graph = sm.StochasticGraph([[0.5, 0.5]], [2, 1], 2, [40, 100_000], offline_labels="ab")
problem = sm.Problem(graph, sm.IID(None, 500))
"""
SELL = """
matcher = sm.Matcher(sb.Greedy(), problem, journal=sys.argv[1])
coins = np.random.default_rng(len(matcher.matches))
print("ready", flush=True)
while True:
    turn = next(iter(matcher.turns.values()), None) or matcher.open("0")
    while (offer := turn.propose()) is not None:
        turn.report(found := bool(coins.random() < 0.5))
        if found:
            sys.stdout.write(offer + "\\n"), sys.stdout.flush()
"""
exec(SET_UP, names := {})
PROBLEM = names["problem"]


def open_journal(path, **options):
    return sm.Matcher(sb.Greedy(), PROBLEM, journal=path, **options)


def sell_one(matcher):
    matcher.open("0").propose()
    matcher.report(True)


@pytest.mark.slow
def test_a_process_that_is_killed_loses_no_sale_and_makes_none_twice(tmp_path):
    path, sold = tmp_path / "day.sqlite", []
    for pause in np.random.default_rng(0).uniform(0, 0.1, 6):
        command = [sys.executable, "-c", SET_UP + SELL, path]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as seller:
            assert seller.stdout.readline() == "ready\n"
            sold.append(seller.stdout.readline().strip())
            with pytest.raises(sm.InputError, match="in use by another matcher"):
                open_journal(path)
            time.sleep(pause)
            seller.kill()
            sold += seller.stdout.read().split()
        with open_journal(path) as matcher:
            stored = [room for _, room in matcher.matches]
            held = [turn.offer for turn in matcher.turns.values()]
            assert stored[: len(sold)] == sold
            assert len(stored) <= len(sold) + 1  # one may have been stored, and not yet printed
            assert matcher.free["a"] == 40 - stored.count("a") - held.count("a") >= 0
            assert matcher.value == 2 * stored.count("a") + stored.count("b")
        sold = stored


def test_a_process_that_is_killed_while_saving_leaves_the_old_file_and_no_other(tmp_path):
    code = """
import os, sys
from stochmatch_env.atomic import replacing
with replacing(sys.argv[1]) as file:
    file.write(b"half"), file.flush(), os._exit(1)
"""
    sm.Matcher(sb.Greedy(), PROBLEM).save(path := tmp_path / "day.json")
    subprocess.run([sys.executable, "-c", code, path])
    (tmp_path / ".day.json.0123abcd.tmp").write_text("as a disk with no unnamed files has it")
    sm.Matcher.load(path, sb.Greedy(), PROBLEM).save(path)
    assert list(tmp_path.iterdir()) == [path]


def test_a_second_writer_is_refused_until_the_first_is_closed_or_gone(tmp_path):
    first = open_journal(path := tmp_path / "day.sqlite")
    sell_one(first)
    with pytest.raises(sm.InputError, match="in use by another matcher"):
        open_journal(path)
    sell_one(first)
    first.close()
    with pytest.raises(sm.InputError, match="is closed"):
        first.open("0")
    second = open_journal(path)
    assert (second.seed, second.value) == (first.seed, 4)
    del second
    assert open_journal(path).value == 4


def test_a_copy_of_the_one_file_has_every_call(tmp_path):
    sell_one(matcher := open_journal(tmp_path / "day.sqlite"))
    assert open_journal(shutil.copy(tmp_path / "day.sqlite", tmp_path / "copy")).value == 2
    assert matcher.value == 2


def test_a_call_that_cannot_be_stored_raises_and_stops_the_matcher(tmp_path):
    sell_one(matcher := open_journal(path := tmp_path / "day.sqlite"))
    matcher.open("0").propose()
    matcher._session._journal._connection.execute("PRAGMA query_only = ON")
    with pytest.raises(sm.InputError, match="cannot be written"):
        matcher.report(True)
    with pytest.raises(sm.InputError, match="is closed"):
        matcher.open("0")
    with open_journal(path) as again:
        assert (again.value, again.turns[1].offer) == (2, "a")


def test_a_journal_of_format_1_opens(tmp_path):
    with open_journal(shutil.copy(DATA / "journal-1.sqlite", tmp_path)) as matcher:
        assert (matcher.matches, matcher.value) == ([("0", "a"), ("zoe", "b")], 10)
        assert matcher.free == {"a": 37, "b": 99_999}
        assert [turn.offer for turn in matcher.turns.values()] == ["a"]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("DELETE FROM journal WHERE number = 2", "damaged, at row 2"),
        ("UPDATE journal SET json = replace(json, 'true', 'false')", "damaged, at row 3"),
        ("ALTER TABLE journal RENAME TO guests", "not the journal of a matcher"),
    ],
)
def test_a_damaged_journal_is_refused(damage, message, tmp_path):
    with open_journal(path := tmp_path / "day.sqlite") as matcher:
        sell_one(matcher)
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        connection.execute(damage)
    with pytest.raises(sm.InputError, match=message):
        open_journal(path)


def test_a_wrong_file_or_argument_is_refused_and_changes_nothing(tmp_path):
    (path := tmp_path / "day.json").write_text(text := (DATA / "matcher-1.json").read_text())
    with pytest.raises(sm.InputError, match="not a database"):
        open_journal(path)
    assert path.read_text() == text
    with pytest.raises(sm.InputError, match="folder that exists"):
        open_journal(tmp_path / "absent" / "day.sqlite")
    open_journal(path := tmp_path / "day.sqlite", seed=1).close()
    with pytest.raises(sm.InputError, match="begun with seed 1, not 2"):
        open_journal(path, seed=2)
    with pytest.raises(sm.InputError, match="is a journal"):
        sm.Matcher.load(path, sb.Greedy(), PROBLEM)
    with pytest.raises(sm.InputError, match="saved with Greedy, not DualPrices"):
        sm.Matcher(sb.DualPrices(), PROBLEM, journal=path)
    sm.Matcher(sb.DualPrices(), PROBLEM, journal=path, same_policy=False).close()
    assert sm.Matcher(sb.DualPrices(), PROBLEM, journal=path).seed == 1
