"""However moments are written, they are read back as the same days and order, or refused."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stochmatch_env as sm

GRAPH = sm.StochasticGraph(np.ones((40, 1)))
ZONES = ["UTC", "America/New_York", "America/St_Johns", "Europe/Berlin", "Pacific/Auckland"]
EXCEL_ZERO = dt.datetime(1899, 12, 30)


def naive(moment):
    return moment.replace(tzinfo=None)


def patterns(*texts):
    return {text: lambda moment, text=text: moment.strftime(text) for text in texts}


WITH_ZONE = patterns(
    "%Y-%m-%dT%H:%M:%S.%f%z",
    "%Y%m%dT%H%M%S%z",
    "%a, %d %b %Y %H:%M:%S %z",
    "%d/%b/%Y:%H:%M:%S %z",
    "%a %b %d %Y %H:%M:%S GMT%z (Local Time)",
    "%Y-%m-%d %H:%M:%S %z %Z",
    "%a %b %d %H:%M:%S %Z %Y",
    "%m/%d/%Y %I:%M:%S %p %z",
) | {
    "ISO": dt.datetime.isoformat,
    "ISO to the minute": lambda moment: moment.isoformat(" ", "minutes"),
    "datetime": lambda moment: moment,
    "Timestamp": pd.Timestamp,
}
IN_UTC = {
    "seconds": lambda moment: int(moment.timestamp()),
    "fractions": dt.datetime.timestamp,
    "milliseconds": lambda moment: str(int(moment.timestamp() * 1000)),
    "nanoseconds": lambda moment: pd.Timestamp(moment).as_unit("ns").value,
}
LOCAL = patterns(
    "%Y-%m-%d %H:%M",
    "%Y/%m/%d %H:%M:%S,%f",
    "%Y%m%d%H%M%S",
    "%d.%m.%Y %H:%M",
    "%d.%m.%y %H:%M",
    "%d/%m/%Y %H:%M:%S",
    "%m/%d/%y %I:%M %p",
    "%y-%m-%d %H:%M",
    "%y-%b-%d %H:%M",
    "%d-%b-%y %I:%M:%S %p",
    "%A, %B %d, %Y at %I:%M%p",
    "%H:%M %d %b %Y",
    "%Y-%m-%d %H.%M",
    "%d %b %Y %Hh%M",
) | {
    "Excel": lambda moment: (naive(moment) - EXCEL_ZERO) / dt.timedelta(days=1),
    "datetime64": lambda moment: np.datetime64(naive(moment)),
    "Period": lambda moment: pd.Period(naive(moment), "s"),
}
DISTRACTIONS = {
    "day": [lambda x: x.strftime("%a"), lambda x: x.day, lambda x: x.isoweekday()],
    "week": [lambda x: x.isocalendar().week, lambda x: x.strftime("%G-W%V")],
    "hour": [lambda x: x.hour],
    "month": [lambda x: x.month, lambda x: x.strftime("%B")],
    "year": [lambda x: x.year],
    "price": [lambda x: x.minute],
}


@st.composite
def logs(draw):
    """Moments at least a minute apart, on days around a change of the clocks or of the year."""
    zone = ZoneInfo(draw(st.sampled_from(ZONES)))
    first = draw(st.sampled_from(["2026-03-07", "2026-10-24", "2026-10-31", "2025-12-29"]))
    start = dt.datetime.fromisoformat(first).replace(tzinfo=dt.UTC)
    days = draw(
        st.lists(st.integers(0, 2) | st.integers(0, 45), min_size=2, max_size=5, unique=True)
    )
    steps = st.lists(st.integers(0, 143), min_size=2, max_size=7, unique=True)
    fraction = dt.timedelta(seconds=draw(st.sampled_from([0, 7.25])))
    moments = [
        (start + dt.timedelta(days=day, minutes=10 * step + day % 10) + fraction).astimezone(zone)
        for day in sorted(days)
        for step in sorted(draw(steps))
    ]
    return moments, draw(st.permutations(range(len(moments))))


def read_back(spell, moments, lines, distractions, **options):
    table = {header: [write(x) for x in moments] for header, write in distractions.items()}
    table |= {"timestamp": pd.Series([spell(x) for x in moments], dtype=object)}
    frame = pd.DataFrame(table | {"type": range(len(moments))}).iloc[list(lines)]
    task = sm.task_from_log(frame, GRAPH, holdout=0, **options)
    return [[row for row in day.rows if row is not None] for day in task.days]


def by_day(moments):
    dates = sorted({moment.date() for moment in moments})
    return [[n for n, moment in enumerate(moments) if moment.date() == date] for date in dates]


@pytest.mark.parametrize("name", WITH_ZONE | IN_UTC | LOCAL)
@settings(max_examples=20, derandomize=True, deadline=None)
@given(logs(), st.data())
def test_no_spelling_is_misread(name, log, data):
    moments, lines = log
    if name in IN_UTC:
        moments = [moment.astimezone(dt.UTC) for moment in moments]
    if name in LOCAL:  # which cannot tell the two hours apart when the clocks go back
        moments = sorted(moments, key=naive)
    headers = data.draw(st.sets(st.sampled_from(sorted(DISTRACTIONS))))
    distractions = {x: data.draw(st.sampled_from(DISTRACTIONS[x])) for x in sorted(headers)}
    spell = (WITH_ZONE | IN_UTC | LOCAL)[name]
    if len(set(map(naive, moments))) < len(moments) and name in LOCAL:
        return
    try:
        assert read_back(spell, moments, lines, distractions) == by_day(moments)
    except sm.InputError as error:
        assert "--time-format" in str(error)
        if "%" in name and "%Z" not in name:  # the remedy works
            options = {"time_format": name, "columns": {"episode": "timestamp", "time": ""}}
            assert read_back(spell, moments, lines, distractions, **options) == by_day(moments)
        else:
            assert "one arrival each" in str(error) or "%Z" in name
