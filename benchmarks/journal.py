"""What a journalled turn costs early and late in a long day, and what it costs to take one up."""

import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import stochmatch_env as sm
from stochmatch_baselines import Greedy
from timing import Row, seconds, side_by_side

EARLY, LATE, TIMED = 1_000, 100_000, 100  # turns
GRAPH = sm.StochasticGraph([[0.5, 0.6, 0.3]], [70, 100, 190], capacity=10**6)
PROBLEM = sm.Problem(GRAPH, sm.IID(n_arrivals=2 * LATE))


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in ("early", "late", "plain")]
        early, late = (sm.Matcher(Greedy(), PROBLEM, journal=path) for path in paths[:2])
        fill(early, EARLY)
        fill(late, LATE)
        with closing(sqlite3.connect(paths[2], isolation_level=None)) as plain:
            plain.execute("PRAGMA journal_mode = TRUNCATE")
            plain.execute("CREATE TABLE calls (text)")
            works = (partial(sell, each, TIMED) for each in (early, late))
            first, last, bare = side_by_side(*works, partial(insert, plain, 3 * TIMED))
        what = f"Play the day's {LATE:,}th turn, with a journal"
        yield what, f"{1e3 * last / TIMED:.1f} ms, {last / first:.2f}× the time of the {EARLY:,}th"
        yield "The same, compared with three bare SQLite commits", f"{last / bare:.1f}× the time"

        early.close()
        late.close()
        played = seconds(partial(sell, sm.Matcher(Greedy(), PROBLEM), LATE // 10)) * 10
        taken_up = seconds(lambda: sm.Matcher(Greedy(), PROBLEM, journal=paths[1]).close())
        size = paths[1].stat().st_size / 1e6
        what = f"Resume from a journal of {LATE:,} turns and {size:.0f} MB"
        yield what, f"{taken_up:.0f} s, {taken_up / played:.1f}× the time to play with no journal"


def sell(matcher: sm.Matcher, turns: int) -> None:
    """Each turn is three calls."""
    for number in range(turns):
        turn = matcher.open("0")
        turn.propose()
        turn.report(number % 2 == 0)


def fill(matcher: sm.Matcher, turns: int) -> None:
    """Sell without waiting for the disk, which would take minutes. These turns are not timed."""
    connection = matcher._session._journal._connection
    (usual,) = connection.execute("PRAGMA synchronous").fetchone()
    connection.execute("PRAGMA synchronous = OFF")
    sell(matcher, turns)
    connection.execute(f"PRAGMA synchronous = {usual}")


def insert(connection: sqlite3.Connection, count: int) -> None:
    for _ in range(count):
        connection.execute("INSERT INTO calls VALUES (?)", ["a call" * 20])
