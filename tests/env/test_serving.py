"""A matcher inside a server: many threads, messages that come twice, and readers of its journal."""

import copy
import shutil
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

import stochmatch_env as sm
from stochmatch_baselines import Greedy
from support import DATA

STOCK = {"0": 60, "1": 90}
GRAPH = sm.StochasticGraph([[0.5, 0.5]], [2, 1], 2, list(STOCK.values()))
PROBLEM = sm.Problem(GRAPH, sm.IID(None, 500))
READER = """
import sqlite3, sys, time
print("ready", flush=True)
while True:
    connection = sqlite3.connect(sys.argv[1])
    connection.execute("SELECT * FROM journal").fetchone()
    time.sleep(0.01)
    connection.backup(sqlite3.connect(":memory:"))
    connection.close()
"""


def open_journal(path):
    return sm.Matcher(Greedy(), PROBLEM, journal=path)


def sell_one(matcher):
    matcher.open("0").propose()
    matcher.report(True)


@pytest.fixture
def eager_threads():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(usual)


def sell_out(matcher):
    """What each of eight threads was told that it had sold."""

    def serve(seed):
        coins, sold = np.random.default_rng(seed), []
        for _ in range(60):
            turn = matcher.open("0")
            while (offer := turn.propose()) is not None:
                turn.report(found := bool(coins.random() < 0.6), offer)
                sold += [offer] * found
            assert min(matcher.free.values()) >= 0 and len(matcher.turns) <= 8
        return sold

    with ThreadPoolExecutor(8) as threads:
        sold = [offer for each in threads.map(serve, range(8)) for offer in each]
    assert {label: sold.count(label) for label in STOCK} == STOCK
    assert (matcher.value, matcher.free) == (210, {"0": 0, "1": 0})


def test_eight_threads_sell_exactly_the_stock(eager_threads):
    sell_out(sm.Matcher(Greedy(), PROBLEM))


@pytest.mark.slow
def test_they_do_so_with_a_journal_that_another_process_reads(eager_threads, tmp_path):
    matcher = open_journal(path := tmp_path / "day.sqlite")
    with subprocess.Popen([sys.executable, "-c", READER, path], stdout=subprocess.PIPE) as reader:
        try:
            reader.stdout.readline()
            sell_out(matcher)
            matcher.close()
            assert open_journal(path).matches == matcher.matches
            assert reader.poll() is None
        finally:
            reader.kill()


def test_closing_while_threads_sell_loses_no_acknowledged_sale(eager_threads, tmp_path):
    matcher, sold = open_journal(path := tmp_path / "day.sqlite"), []

    def serve():
        with pytest.raises(sm.InputError, match="is closed"):
            while True:
                if (turn := matcher.open("0")).propose():
                    turn.report(True)
                    sold.append(turn.number)

    with ThreadPoolExecutor(4) as threads:
        running = [threads.submit(serve) for _ in range(4)]
        while len(sold) < 10 and not any(each.done() for each in running):
            time.sleep(0.001)
        matcher.close()
    assert [each.result() for each in running] == [None] * 4
    assert len(open_journal(path).matches) == len(sold)


def test_a_half_read_cursor_holds_nothing_up_and_a_backup_has_every_call(tmp_path):
    sell_one(matcher := open_journal(path := tmp_path / "day.sqlite"))
    with closing(sqlite3.connect(path)) as reader, closing(sqlite3.connect(path)) as other:
        cursor = reader.execute("SELECT * FROM journal")
        cursor.fetchone()
        sell_one(matcher)
        other.execute("VACUUM INTO ?", [str(tmp_path / "copy")])
        matcher.close()
        assert open_journal(path).value == open_journal(tmp_path / "copy").value == 4


def test_a_copy_in_this_process_and_then_a_reader_in_another_lose_nothing(tmp_path):
    sell_one(matcher := open_journal(path := tmp_path / "day.sqlite"))
    shutil.copy(path, tmp_path / "copy")
    count = "import sqlite3, sys; db = sqlite3.connect(sys.argv[1]); "
    count += "print(*db.execute('SELECT count(*) FROM journal').fetchone()); db.close()"
    for calls in (4, 7, 10):
        assert int(subprocess.check_output([sys.executable, "-c", count, path])) == calls
        sell_one(matcher)
        assert (tmp_path / "day.sqlite-wal").exists()


@pytest.mark.parametrize("mode", ["WAL", "DELETE"])
def test_someone_elses_database_is_left_as_it_was(mode, tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "guests.sqlite")) as connection:
        connection.execute(f"PRAGMA journal_mode = {mode}")
        connection.execute("CREATE TABLE guests (name)")
    before = path.read_bytes()
    with pytest.raises(sm.InputError, match="not the journal of a matcher"):
        open_journal(path)
    assert path.read_bytes() == before


def test_so_is_an_earlier_releases_journal_that_is_refused(tmp_path):
    path = shutil.copy(DATA / "journal-1.sqlite", tmp_path / "day.sqlite")
    with pytest.raises(sm.InputError, match="other offline vertices"):
        open_journal(path)
    assert path.read_bytes() == (DATA / "journal-1.sqlite").read_bytes()


def test_a_journal_that_was_cut_to_nothing_is_warned_of(tmp_path, caplog):
    with open_journal(path := tmp_path / "day.sqlite") as matcher:
        sell_one(matcher)
        assert matcher._session._journal._connection.execute("PRAGMA fullfsync").fetchone() == (1,)
    assert not caplog.text
    path.write_bytes(b"")
    assert open_journal(path).free == STOCK
    assert "exists but is empty" in caplog.text


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot limit a file's size")
@pytest.mark.parametrize("limit", [40_000, 70_000])
def test_a_full_disk_loses_no_acknowledged_sale(limit, tmp_path):
    code = f"""
import resource, signal, sys, stochmatch_env as sm, stochmatch_baselines as sb
problem = sm.Problem(sm.StochasticGraph([[0.5]], capacity=10**6), sm.IID(None, 500))
matcher = sm.Matcher(sb.Greedy(), problem, journal=sys.argv[1])
matcher.open(0).propose()
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))
while True:
    matcher.report(True)
    print("sold", flush=True)
    matcher.open(0).propose()
"""
    path = tmp_path / "day.sqlite"
    ended = subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True)
    assert "cannot be written" in ended.stderr
    problem = sm.Problem(sm.StochasticGraph([[0.5]], capacity=10**6), sm.IID(None, 500))
    assert sm.Matcher(Greedy(), problem, journal=path).value == ended.stdout.count("sold") > 10


@pytest.mark.parametrize("restart", ["none", "load", "revise"])
def test_an_answer_that_comes_twice_counts_once(restart, tmp_path):
    matcher = sm.Matcher(Greedy(), PROBLEM)
    turn = matcher.open("0")
    turn.report(False, offer=turn.propose())
    assert turn.propose() == "1"
    if restart == "load":
        matcher.save(tmp_path / "day.json")
        matcher = sm.Matcher.load(tmp_path / "day.json", Greedy(), PROBLEM)
    if restart == "revise":
        matcher.revise(sm.Problem(GRAPH, sm.IID(None, 9)))
    turn = matcher.turns[0]
    turn.report(False, offer="0")
    assert turn.offer == "1"
    for offer, message in (("0", "answered with False already"), ("2", "is '1', not '2'")):
        with pytest.raises(sm.InputError, match=message):
            turn.report(True, offer)
    turn.report(True, "1"), turn.report(True, "1"), matcher.report(True, 1)
    assert matcher.matches == [("0", "1")]


def test_integers_find_their_vertices_and_a_matcher_can_be_copied():
    matcher = sm.Matcher(Greedy(), PROBLEM)
    matcher.remove(0, 2), matcher.restock(np.int64(0)), matcher.arrive(0), matcher.leave()
    assert matcher.open(7, {1: 0.5}, {"1": 3}).propose() == "1"
    assert copy.deepcopy(matcher).free == matcher.free == {"0": 59, "1": 89}


@pytest.mark.parametrize(
    "arguments",
    [
        ([0],),
        (True,),
        ("zoe", {"0": [0.1, 0.2]}, 1),
        ("zoe", {"0": [0.1]}, 1),
        ("zoe", {"0": [0.1, 7]}, 1),
        ("zoe", {"0": 0.1, "1": 0.1}, [1, 2]),
        ("zoe", {"0": 0.1}, {"0": np.ones((2, 2))}),
        ("zoe", {"0": 0.1, 0: 0.2}, 1),
        ("zoe", {("0",): 0.1}, 1),
        ("zoe", {"0": 0.1}, 1, [1, 2]),
    ],
)
def test_wrong_shapes_are_refused(arguments):
    matcher = sm.Matcher(Greedy(), PROBLEM)
    with pytest.raises(sm.InputError):
        matcher.open(*arguments)
    assert not matcher.turns
