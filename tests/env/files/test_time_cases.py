"""Logs and demand tables that are easy to misread, and the remedies that refusals name."""

import datetime as dt
import re
import subprocess
import sys

import pandas as pd
import pytest

import stochmatch_env as sm
from stochmatch_baselines import Greedy
from support import DATA, ROOT

CASES = DATA / "cases"
SEATS = sm.load_graph(CASES / "seats.csv")
ROOMS = sm.load_graph(
    ROOT / "examples" / "rooms.csv", columns={"online": "guest", "offline": "room"}
)


def spelled(task):
    """As in "lh l", for a low and a high fare on one day, and a low one on the next."""
    return " ".join("".join("lh"[v] for v in day.rows if v is not None) for day in task.days)


@pytest.fixture
def log(tmp_path):
    def write(header, *lines, name="log.csv"):
        (tmp_path / name).write_text("\n".join([header, *lines]) + "\n")
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("name", "days", "first", "said"),
    [
        ("unix-seconds", "lh lh lh", "2026-03-02", "read as 2026-03-02 09:00:00 UTC"),
        ("excel-serials", "lh lh", "2026-03-02", "read as 2026-03-02 09:00:00 with no time zone"),
        ("weekday-column", "l h l h", "2026-03-02", "days from 'timestamp', and not 'day'"),
        ("day-of-month-column", "l l h h", "2026-03-30", "days from 'timestamp'"),
        ("new-year-weeks", "l l h h", "51", "in the file's order"),
        ("year-month-day", "l l h h", "2026-03-01", "joined with its year or month"),
        ("dates-and-a-price", "lh l", "2026-03-02", "arrivals come in the file's order"),
        ("repeated-hour", "lh lh", "2026-10-24", "UTC+02:00, and each other on its own clock"),
        ("utc-and-west", "lh lh", "2026-03-07", "09:00:00 UTC, and each other"),
        ("past-midnight", "lh lh", "2026-03-02", "read as 23:10:00"),
        ("unfinished-last-day", "llhh llhh llhh llhh l", "2026-03-02", "may be unfinished"),
    ],
)
def test_a_log_gives_its_days(name, days, first, said):
    task = sm.task_from_log(CASES / f"log-{name}.csv", SEATS)
    assert (spelled(task), task.labels[0]) == (days, first)
    assert said in task.summary
    assert ("unfinished:" in task.summary) == ("unfinished" in name)


def test_clock_times_alone_are_no_days():
    with pytest.raises(sm.InputError, match="does not say which day"):
        sm.task_from_log(CASES / "log-clock-only.csv", SEATS)


@pytest.mark.parametrize(
    ("header", "lines", "days"),
    [
        ("date,hour,minute,type", ["1,9,50,high", "1,9,5,low", "2,8,0,low"], "lh l"),
        ("day,second,type", ["1,50,high", "1,5,low", "2,8,low"], "lh l"),
        ("year,week,type", ["2026,1,high", "2025,52,low", "2025,1,low"], "l l h"),
        ("year,month,day,type", ["26,Jan,2,high", "25,Dec,30,low"], "l h"),
        ("month,day,type", ["4.0,1.0,high", "3.0,1.0,low", "3.0,2.0,low"], "l l h"),
        (
            "day,timestamp,type",
            ["a,2026-03-02 22:00,low", "a,2026-03-03 01:00,high", "b,2026-03-03 23:00,low"],
            "lh l",
        ),
        ("episode,timestamp,type", ["b,2026-03-03 09:00,high", "a,2026-03-02 09:00,low"], "l h"),
        (
            "night,timestamp,type",
            [
                "2026-06-01,2026-05-30 09:00,high",
                "2026-06-01,2026-01-03 09:00,low",
                "2026-06-02,2026-02-02 09:00,low",
            ],
            "lh l",
        ),
        ("day,time,type", ["1,02:10+01:00,high", "1,02:40+02:00,low", "2,09:00+01:00,low"], "lh l"),
        ("day,time,type", ["1,25:00,high", "1,08:00,low", "1,21:00,low", "2,08:00,low"], "llh l"),
        ("day,before,type", ["1,0 days 05:00:00,high", "1,2 days,low", "2,1 days,low"], "lh l"),
        ("episode,type", ["1000000002,high", "1000000001,low"], "l h"),
    ],
)
def test_the_columns_are_read_together(log, header, lines, days):
    assert spelled(sm.task_from_log(log(header, *lines), SEATS)) == days


WEEKS = [
    f"{day},{hour},{x}" for day in ["Mon", "Tue"] * 2 for hour, x in ((9, "low"), (15, "high"))
]


@pytest.mark.parametrize(
    ("header", "lines", "message", "days"),
    [
        ("date,type", [f"{n}7,low" for n in range(6)], "one arrival each", "l l l l l l"),
        (
            "episode,timestamp,type",
            ["1,2026-03-02 09:00,low", "1,2026-04-02 09:00,high", "2,2026-05-02 09:00,low"],
            "span weeks",
            "lh l",
        ),
        (
            "date,timestamp,type",
            ["2026-03-02,2026-04-09 09:00,low", "2026-03-03,2026-04-08 09:00,high"],
            "later days forecast",
            "l h",
        ),
        ("day,hour,type", WEEKS, "goes round more than once", "llhh llhh"),
        (
            "timestamp,type",
            [
                "2026-03-02 09:00,low",
                "2026-03-02 10:00,",
                "2026-03-03 09:00,vip",
                "2026-03-03 15:00,high",
            ],
            "--skip-unknown",
            "l h",
        ),
        ("timestamp,type", ["3/4/2026 09:00,low", "4/3/2026 09:00,high"], "--dayfirst", "l h"),
        ("day,asked_at,type", ["1,2,high", "1,1,low", "2,1,low"], "may hold the times", "lh l"),
        ("week,type", ["1,low", "2,low", "52,high"], "may start again", "l l h"),
    ],
)
def test_a_doubtful_log_is_refused_and_the_remedy_works(log, header, lines, message, days):
    path = log(header, *lines)
    with pytest.raises(sm.InputError, match=message) as caught:
        sm.task_from_log(path, SEATS)
    stated = re.search(r"\((\w+)=(True|\{.*?\})", str(caught.value))
    options = {stated[1]: eval(stated[2])} if stated else {"order": "rising"}
    if "dayfirst" in options:
        assert spelled(sm.task_from_log(path, SEATS, **options)) == days[::-1]
        options = {"time_format": "%m/%d/%Y %H:%M"}
    task = sm.task_from_log(path, SEATS, **options)
    assert spelled(task) == days
    assert ("beware" in task.summary) == ("episode" in options.get("columns", ()))
    assert ("left out 2 lines" in task.summary) == ("skip_unknown" in options)


@pytest.mark.parametrize(
    ("format", "cells"),
    [
        ("unix", ["32400", "54000", "118800"]),
        ("excel", ["30000.375", "30000.625", "30001.375"]),
        (
            "Tag %-d.%-m.%Y, %H.%M Uhr",
            ["Tag 2.3.2026, 09.00 Uhr", "Tag 2.3.2026, 15.00 Uhr", "Tag 3.3.2026, 09.00 Uhr"],
        ),
    ],
)
def test_a_stated_format_reads_what_is_otherwise_refused(log, format, cells):
    path = log("timestamp,type", *map('"{}",{}'.format, cells, ["low", "high", "low"]))
    with pytest.raises(sm.InputError, match="--time-format"):
        sm.task_from_log(path, SEATS)
    task = sm.task_from_log(path, SEATS, time_format=format)
    assert spelled(task) == "lh l"
    assert task.period_at(cells[1]) == task.period_at("15:00") == task.days[0].rows.index(1)


@pytest.mark.parametrize("format", ["%Y-%M-%d %H:%S", "%Y-%m-%d %I:%M", "%d.%m.%y", "%Q", "iso", 3])
def test_a_format_that_would_misread_is_refused(format):
    with pytest.raises(sm.InputError, match="time format"):
        sm.task_from_log(CASES / "log-weekday-column.csv", SEATS, time_format=format)


def test_a_clock_takes_what_its_log_held():
    task = sm.task_from_log(CASES / "log-named-timestamp.csv", SEATS, columns={"time": "called_at"})
    assert spelled(task) == "lh lh"
    alike = [
        "15:30",
        "3:30 pm",
        dt.time(15, 30),
        "2027-01-05 15:30",
        dt.datetime(2027, 1, 5, 15, 30),
    ]
    assert {task.period_at(each) for each in alike} == {task.days[1].rows.index(1)}
    assert task.period_at("08:00") == 0
    for other in (15.5, "15.5", dt.date(2027, 1, 5), "soon", None, pd.NaT):
        with pytest.raises(sm.InputError, match="is not like the log's times"):
            task.period_at(other)

    in_utc = sm.task_from_log(CASES / "log-unix-seconds.csv", SEATS)
    late = in_utc.period_at("15:00")
    assert in_utc.period_at(1772463600) == in_utc.period_at("2026-03-02T07:00-08:00") == late > 0
    with pytest.raises(sm.InputError, match="is not like the log's times"):
        in_utc.period_at(15.5)
    overnight = sm.task_from_log(CASES / "log-past-midnight.csv", SEATS)
    assert (
        overnight.period_at("00:05") == overnight.period_at("24:05") > overnight.period_at("23:00")
    )


def test_the_next_day_is_forecast_by_the_whole_log_and_keeps_its_clock(log, tmp_path):
    path = log("night,before,type", "1,9,low", "1,2,high", "2,8,low", "2,1,high", "2,0,high")
    task = sm.task_from_log(path, SEATS, holdout=0)
    problem = task.next_day()
    assert (problem.rates.tolist(), len(problem.briefing.scenarios)) == ([1, 1.5], 2)
    by_time, by_period = (sm.Matcher(Greedy(), problem) for _ in range(2))
    by_time.wait_until(1)
    by_period.wait_until(task.period_at(1))
    assert by_time.arrivals_left == by_period.arrivals_left == problem.n_arrivals - 9
    for other in ("15:30", "9am", dt.timedelta(days=1), True):
        with pytest.raises(sm.InputError, match="Give a number"):
            by_time.wait_until(other)
    by_time.save(tmp_path / "day.json")
    assert (
        sm.Matcher.load(tmp_path / "day.json", Greedy(), problem).arrivals_left
        == by_time.arrivals_left
    )
    with pytest.raises(sm.InputError, match="no day to play"):
        task.problems()


def test_a_log_may_be_a_file_for_each_day(log, tmp_path):
    later = log("time,type", "15:00,high", "09:00,low", name="rides_2026-03-10.csv")
    earlier = log("type;time", "low;10:00", name="rides_2026-03-9.csv")
    log("What these files are.", name="README.txt")
    for source in (tmp_path, [later, earlier]):
        task = sm.task_from_log(source, SEATS)
        assert (spelled(task), task.labels) == ("l lh", ("2026-03-9", "2026-03-10"))
    days = [log("type", x, name=name) for x, name in (("high", "day10.csv"), ("low", "day9.csv"))]
    assert spelled(sm.task_from_log(days, SEATS)) == "l h"
    bad = log("time,type", "09:00,low", "10:00,vip", name="rides_2026-03-11.csv")
    for files, message in [
        ([later, bad], "rides_2026-03-11.csv: line 3"),
        ([later, later], "twice"),
        ([later, days[0]], "same columns"),
        ([], "no files"),
    ]:
        with pytest.raises(sm.InputError, match=message):
            sm.task_from_log(files, SEATS)


def types_played(demand):
    rows = demand.chances.argmax(axis=1)
    return "".join(ROOMS.online_labels[v][0] for v in rows[:: len(rows) // len(set(demand.labels))])


@pytest.mark.parametrize(
    ("name", "types", "moment", "share"),
    [
        ("two-zones.csv", "tb", "2026-03-09T17:00Z", 1 / 2),
        ("west.csv", "tfb", "2026-03-09T14:30+00:00", 1 / 6),
        ("gmt.csv", "tfb", "2026-03-09T10:30+01:00", 1 / 2),
        ("pm-ranges.csv", "tfb", "12:30", 1 / 2),
        ("am-pm-ranges.csv", "ttfb", dt.time(13), 3 / 4),
        ("weeks.csv", "tb", "2026-03-09 00:00", 1 / 2),
        ("weeks.csv", "tb", "2026-03-05 12:00", 1 / 4),
        ("months.csv", "tfb", dt.date(2026, 1, 29), 18 / 60),
        ("clock-change.csv", "ttfb", "2026-03-29 09:10", 21 / 40),
        ("periods.parquet", "tfb", dt.date(2026, 2, 15), 1 / 2),
        ("midnight.xlsx", "tfbt", "00:30", 5 / 8),
    ],
)
def test_demand_is_played_in_order_and_a_moment_finds_its_period(name, types, moment, share):
    demand = sm.load_demand(CASES / f"demand-{name}", ROOMS)
    assert types_played(demand) == types
    assert sm.Problem(ROOMS, demand).arrivals.period_of(moment) == round(share * len(demand.labels))


@pytest.mark.slow
def test_parquets_periods_are_read_before_pandas_is_imported():
    code = """
import sys, stochmatch_env as sm
graph = sm.StochasticGraph([[1]] * 3, online_labels=["tourist", "family", "business"])
print(sm.load_demand(sys.argv[1], graph).labels[0])
"""
    path = CASES / "demand-periods.parquet"
    assert subprocess.check_output([sys.executable, "-c", code, path], text=True) == "2026-01\n"


@pytest.mark.parametrize(
    ("header", "periods", "moment"),
    [
        ("days before", pd.to_timedelta([10, 2, 1], "D"), dt.timedelta(days=2)),
        ("month", pd.date_range("2026-01", periods=3, freq="ME"), dt.date(2026, 2, 1)),
        ("period", pd.date_range("2026-01", periods=3, freq="QE"), dt.date(2026, 4, 1)),
        ("week", pd.period_range("2026-03-02", periods=3, freq="W"), "2026-03-09"),
        ("period", pd.interval_range(pd.Timestamp("2026-03-02"), periods=3), "2026-03-03"),
        ("timestamp", [1772442000, 1772445600, 1772449200], "2026-03-02T11:00+01:00"),
    ],
)
def test_typed_periods_keep_their_meaning(header, periods, moment):
    frame = pd.DataFrame({header: periods, "type": ROOMS.online_labels, "count": 5})
    demand = sm.load_demand(frame.iloc[[2, 0, 1]], ROOMS)
    assert (types_played(demand), demand.period_of(moment)) == ("tfb", 10)
    assert sm.TimeVarying([[0.5]] * 3, periods).period_of(moment) == 1


def test_demand_takes_the_fullest_columns_too():
    types = {"type": ["family", "tourist"], "count": 1}
    for times in (
        {"day": "Mon", "timestamp": ["2026-03-09 09:00", "2026-03-02 09:00"]},
        {"year": [2026, 2025], "month": [1, 12]},
        {"year": 2026, "month": [4, 3], "day": 1, "hour": 9},
    ):
        assert types_played(sm.load_demand(pd.DataFrame(times | types), ROOMS)) == "tf"


def test_cells_that_a_workbook_shows_as_percentages_need_no_sign():
    assert sm.load_graph(CASES / "percent.xlsx").edges.probability.tolist() == [0.35, 0.6]


def test_every_pair_of_labels_that_look_alike_is_pointed_out():
    frame = pd.DataFrame({"online": ["business", "BUSINESS", "business."], "offline": "a", "p": 1})
    summary = sm.from_dataframe(frame).summary
    assert "'BUSINESS' look alike" in summary and "'business.' look alike" in summary


def test_a_log_of_offers_can_say_which_answer_means_yes(log):
    path = log("online,offline,No-show", *["a,b,No"] * 80, *["a,b,Yes"] * 20)
    with pytest.raises(sm.InputError, match="--yes 'No'"):
        sm.load_graph(path, columns={"answer": "No-show"})
    for yes, chance in (("No", 0.8), (False, 0.8), ("yes", 0.2)):
        graph = sm.load_graph(path, columns={"answer": "No-show"}, yes=yes)
        assert graph.edges.probability[0] == pytest.approx(chance, abs=0.01)
    with pytest.raises(sm.InputError, match="no answer is 'came'"):
        sm.load_graph(path, columns={"answer": "No-show"}, yes="came")
    with pytest.raises(sm.InputError, match="does not apply"):
        sm.load_graph(CASES / "seats.csv", yes="No")
