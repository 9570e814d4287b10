"""Periods are played in the order that their writer meant, or the doubt is named."""

import itertools
from datetime import UTC, date, datetime, time

import numpy as np
import pandas as pd
import pytest

import stochmatch_env as sm
from stochmatch_baselines import Greedy
from support import DATA, ROOT

ROOMS = sm.load_graph(
    ROOT / "examples" / "rooms.csv", columns={"online": "guest", "offline": "room"}
)


def played(arrivals):
    return "|".join(dict.fromkeys(arrivals.labels))


def demand_for(labels, header="period", **options):
    """Two tourists in each period."""
    frame = pd.DataFrame({header: labels.split("|"), "type": "tourist", "count": 2})
    return sm.load_demand(frame, ROOMS, **options)


@pytest.mark.parametrize(
    ("name", "order", "reason"),
    [
        ("days-before", "3|2|1|0", "count down"),
        ("night-shift", "22|23|0|1", "wrap after 23"),
        ("new-year-weeks", "51|52|1|2", "wrap after 52"),
        ("day-month", "30.03|31.03|01.04|02.04", "day first"),
        ("am-pm", "2026-03-09 09:00 AM|2026-03-09 11:00 AM|2026-03-09 01:00 PM", "calendar order"),
        ("us-dates", "3/9/2026|3/10/2026|3/11/2026", "month first"),
        ("newest-first", "13.03.2026|14.03.2026|15.03.2026", "not in the file's order"),
        ("missing-days", "mon|tue|wed|thu", "weekdays"),
        ("weekdays-alphabetical", "Mon|Tue|Wed|Thu|Fri|Sat|Sun", "starting at 'Mon'"),
        ("total-row", "mon|tue", "of totals, 'Total'"),
        ("wide-demand", "2026-03-09|2026-03-10", "counts for each type"),
        ("date-and-hour", "2026-03-09 09:00|2026-03-09 10:00|2026-03-10 09:00", "from 'hour'"),
        ("arrivals-log", "2026-03-09", "each line read as one arrival"),
    ],
)
def test_a_table_as_people_keep_it(name, order, reason):
    arrivals, summary = sm.read_demand(DATA / "cases" / f"{name}.csv", ROOMS)
    assert played(arrivals) == order
    assert f"from {order.split('|')[0]!r} to {order.split('|')[-1]!r}" in summary
    assert reason in summary


def test_the_counts_go_with_their_days_in_every_layout():
    example = sm.load_demand(ROOT / "examples" / "demand.csv", ROOMS)
    for name in ("days-before", "day-month"):
        assert sm.load_demand(DATA / "cases" / f"{name}.csv", ROOMS) == example
    long = pd.read_csv(ROOT / "examples" / "demand.csv").sample(frac=1, random_state=0)
    wide = long.pivot_table("count", "day", "type", "sum", margins=True)
    log = long.loc[long.index.repeat(long["count"]), ["day", "type"]]
    for frame in (long, wide, wide.reset_index(), wide.rename_axis(None), log):
        assert sm.load_demand(frame, ROOMS) == example


@pytest.mark.parametrize(
    "order",
    [
        "2025-12-31|2026-01-01|2026-1-10",
        "31/12/25|01/01/26|02/01/26",
        "12/31/2025 11:00 PM|1/1/2026 12:00 AM|1/1/2026 12:00 PM",
        "9 Mar 2026|10 March 2026|Apr 1, 2026",
        "Monday, March 9, 2026|Tuesday, March 10, 2026|Friday, March 13, 2026",
        "09-Mar-26|10-Mar-26|01-Apr-26",
        "2026/03/09|2026/03/10|2026/10/01",
        "20260309|20260310|20260401",
        "2026-03-09T23:00:00+02:00|2026-03-09T22:00:00Z|2026-03-09 18:00:00.5-05",
        "2025-12|2026-01|2026-10",
        "Dec 2025|Jan 2026|February 2026",
        "Dec-25|Jan-26|Feb-26",
        "Mar-30|Mar-31|Apr-01",
        "Tues|Weds|Thurs",
        "9am|noon|1pm",
        "12/2025|01/2026|02/2026",
        "2025-W52|2026-W01|2026-W10",
        "Q4 2025|Q1 2026|Q2 2026",
        "Nov|Dec|Jan",
        "February|March|April",
        "30 Dec|31 Dec|1 Jan",
        "3/30|3/31|4/1",
        "Sat|Sun|Mon",
        "Mon 09:00|Mon 14:00|Tue 09:00",
        "9:00|10:00|13:30",
        "9am|11 AM|1:00 pm",
        "23:00|23:30|00:30",
        "09:00-10:00|10:00-11:00|11:00-12:00",
    ],
)
def test_times_are_put_in_calendar_order_however_they_are_listed(order):
    for listed in itertools.permutations(order.split("|")):
        result = played(demand_for("|".join(listed)))
        is_cyclic = not any(year in order for year in ("25", "26"))
        # A cycle that is listed in rising order is taken at its word.
        assert result == order or (is_cyclic and result == "|".join(listed) and _rises(listed))


def _rises(listed):
    return listed[0] in ("Jan", "1 Jan", "Mon", "00:30") and listed[1] in (
        "Nov",
        "30 Dec",
        "Sat",
        "23:00",
    )


@pytest.mark.parametrize(
    "order",
    [
        "1|0",
        "30|14|7|1",
        "D-3|D-2|D-1",
        "-2|-1|0",
        "9|10|11|12|1|2",
        "18|22|2|6",
        "3|4|1|2",
        "week 52|week 1|week 2",
        "Sun|Mon|Tue|Wed|Thu|Fri|Sat",
        "Jul|Oct|Jan|Apr",
        "22:00|06:00|14:00",
        "9-10|10-11|11-12",
        "8-14|4-7|1-3",
        "Jan-26|Apr-26|Jul-26|Oct-26|Jan-27",
        "early|peak|late",
    ],
)
def test_a_countdown_a_wrap_and_names_keep_the_files_order(order):
    assert played(demand_for(order)) == order


def test_numbers_that_are_plainly_shuffled_are_sorted_and_a_header_can_reverse_them():
    assert played(demand_for("3|6|4|7|5")) == "3|4|5|6|7"
    assert played(demand_for("202612|202701|202611")) == "202611|202612|202701"
    assert played(demand_for("day 1|day 10|day 2|day 3")) == "day 1|day 2|day 3|day 10"
    assert played(demand_for("0|1|2", "days_before")) == "2|1|0"
    for header in ("days_to_arrival", "weeks out", "hours until", "days total"):
        order = played(demand_for("0|1|2", header, columns={"period": header}))
        assert order == ("0|1|2" if header == "days total" else "2|1|0")


def test_a_countdown_is_seen_in_a_table_that_is_sorted_by_type():
    frame = pd.DataFrame(
        {"day": [3, 1, 2, 0], "type": ["tourist"] * 2 + ["family"] * 2, "count": 1}
    )
    assert played(sm.load_demand(frame, ROOMS)) == "3|2|1|0"


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ("3/4/2026", "'3/4/2026' could have its day or its month first.*--dayfirst"),
        ("3/4/2026|4/3/2026", "--dayfirst or --monthfirst"),
        ("1/1/2026|2/1/2026|3/1/2026", "--dayfirst or --monthfirst"),
        ("13/3/2026|14/3/2026|3/15/2026", "row 2.*'3/15/2026' cannot be read like '13/3/2026'"),
        ("2026-03-09|2026-03-10|2026-02-30", "'2026-02-30' cannot be read like"),
        ("25-12-31|26-01-01", "could have its year first"),
        ("mon|tue|wensday", "'wensday' cannot be read like 'mon'"),
        ("2|1|52|51", "mostly count down.*--period-order"),
        ("2026|2025|2024", "look like dates or years"),
    ],
)
def test_doubt_is_refused_with_what_settles_it(labels, message):
    with pytest.raises(sm.InputError, match=message):
        demand_for(labels)


def test_options_settle_it():
    assert played(demand_for("3/4/2026|4/3/2026", dayfirst=True)) == "4/3/2026|3/4/2026"
    assert played(demand_for("3/4/2026|4/3/2026", dayfirst=False)) == "3/4/2026|4/3/2026"
    orders = [played(demand_for("5|7|6", order=x)) for x in ("file", "rising", "falling")]
    assert orders == ["5|7|6", "5|6|7", "7|6|5"]


def test_a_log_may_have_other_columns_and_a_wide_table_any_case():
    times = ["2026-03-09 14:03:22", "2026-03-09 09:17:40"]
    log = pd.DataFrame({"booking": [8, 7], "timestamp": times, "guest": ["family", "tourist"]})
    wide = pd.DataFrame({"DAY": ["mon", "tue"], "TOURIST": [1, None], "Family": [None, 1]})
    assert sm.load_demand(log, ROOMS) == sm.load_demand(wide, ROOMS)


def test_a_misspelled_type_in_a_wide_table_is_refused():
    frame = pd.DataFrame({"day": ["mon"], "tourist": [1], "busness": [2]})
    with pytest.raises(sm.InputError, match=r"'busness' is no online vertex. Is it 'business'"):
        sm.load_demand(frame, ROOMS)


@pytest.mark.parametrize(
    ("labels", "moment", "periods"),  # each label has four
    [
        ("2026-03-09|2026-03-10", datetime(2026, 3, 10, 12), 6),
        ("2026-03-09|2026-03-10", "2026-03-09T18:00+05:00", 3),
        ("2026-03-09|2026-03-11", date(2026, 3, 10), 4),
        ("2026-03-09|2026-03-10", datetime(2026, 3, 8, 23), 0),
        ("2026-03-09|2026-03-10", np.datetime64("2026-03-12T01:00"), 8),
        ("3/9/2026|3/10/2026", pd.Timestamp("2026-03-10 06:00"), 5),
        ("30.03|31.03|01.04", datetime(2026, 4, 1, 12), 10),
        ("31.12|01.01", datetime(2027, 1, 1, 12), 6),
        ("2026-03-02|2026-03-09", datetime(2026, 3, 5, 12), 2),
        ("Feb 2026|Mar 2026", date(2026, 2, 15), 2),
        ("2026-03-09 09:00Z|2026-03-09 10:00Z", "2026-03-09 11:30+01:00", 6),
        ("2026-03-09 09:00|2026-03-09 10:00", datetime(2026, 3, 9, 9, 45, tzinfo=UTC), 3),
        ("mon|tue", datetime(2026, 3, 10, 12), 6),
        ("mon|tue", "Tuesday", 4),
        ("09:00|10:00|17:00", time(8, 30), 0),
        ("23:00|00:00|01:00", datetime(2026, 3, 10, 0, 30), 6),
        ("23:00|00:00|01:00", time(22), 0),
        ("7|3|0", 5, 4),
    ],
)
def test_a_moment_falls_in_its_period(labels, moment, periods):
    assert demand_for(labels).period_of(moment) == periods


def test_a_moment_is_read_by_the_tables_convention_or_refused():
    arrivals = sm.Problem(ROOMS, demand_for("3/4/2026|4/3/2026", dayfirst=True)).arrivals
    assert arrivals.period_of(datetime(2026, 4, 3, 12)) == 6
    with pytest.raises(sm.InputError, match="cannot be compared with the periods"):
        demand_for("3|2|1").period_of(datetime(2026, 3, 9))


def test_five_minutes_into_a_day_are_not_the_whole_day():
    problem = sm.Problem(ROOMS, sm.load_demand(DATA / "cases" / "two-days.csv", ROOMS))
    matcher = sm.Matcher(Greedy(), problem)
    matcher.wait_until(datetime(2026, 3, 9, 0, 5))
    assert matcher.arrivals_left == 40
    matcher.wait_until(datetime(2026, 3, 9, 18))
    assert matcher.arrivals_left == 25
