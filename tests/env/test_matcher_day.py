"""A matcher's day, with surprises and restarts."""

import datetime
import itertools
import json
from dataclasses import replace

import numpy as np
import pytest

import stochmatch_baselines as sb
import stochmatch_env as sm
from reference import dense
from stochmatch_env.evaluation.batches import is_slow
from support import DATA, STOCK_ANSWERS, env_of, play_episode, problems_of

ROOMS = sm.StochasticGraph(
    [[0.5, 0.5], [0.5, 0.5]],
    [300, 100],
    2,
    [1, 2],
    online_labels=["ann", "bob"],
    offline_labels=["suite", "double"],
)
HOTEL = sm.Problem(ROOMS, sm.TimeVarying(np.full((4, 2), 0.4), ["mon", "mon", "tue", "tue"]))
SETTINGS = problems_of(STOCK_ANSWERS[0])
SETTINGS["unknown"] = sm.Problem(SETTINGS["random"].graph, known=False)


def policies_for(problem):
    known = {"guarded": sb.Guarded(sb.RandomPolicy())} if problem.known else {}
    return sb.baselines_for(problem) | known | {"wasteful": lambda observation: 0}


def test_one_unit_is_never_promised_twice():
    matcher = sm.Matcher(sb.Greedy(), HOTEL)
    ann, bob = matcher.open("ann"), matcher.open("bob")
    assert (bob.propose(), ann.propose()) == ("double", "suite")
    assert matcher.free == {"suite": 0, "double": 1}
    with pytest.raises(sm.InputError, match=r"0 free. More are held for the turns \[0\]"):
        matcher.remove("suite")
    ann.report(False)
    assert (ann.propose(), matcher.open("bob").propose()) == ("double", "suite")
    bob.report(True), ann.leave()
    assert (matcher.matches, matcher.value) == ([("bob", "double")], 100)
    assert (matcher.free, list(matcher.turns)) == ({"suite": 0, "double": 1}, [2])


def test_a_stranger_has_its_own_edges_and_patience():
    matcher = sm.Matcher(sb.KnownIID(), HOTEL)
    zoe = matcher.open("zoe", {"suite": 0.1, "double": 0.9}, {"suite": 900, "double": 500.1}, 2)
    assert zoe.propose() == "suite"
    zoe.report(False)
    assert zoe.propose() == "double"
    zoe.report(True)
    assert (matcher.matches, matcher.value) == ([("zoe", "double")], 500.1)


def test_past_the_forecast_every_offer_is_taken():
    matcher = sm.Matcher(lambda observation: 2, HOTEL)
    matcher.wait_until("tue")
    assert matcher.arrivals_left == 2
    assert [matcher.open("ann").propose() for _ in range(6)] == [
        None,
        None,
        "suite",
        "double",
        "double",
        None,
    ]
    assert matcher.arrivals_left == 0


@pytest.mark.parametrize(
    ("labels", "time", "left"),
    [
        ([1, 1, 2, 2], (2,), 2),
        ([1, 1, 2, 2], ("2", 0.5), 1),
        ([1, 1, 10, 10], (3,), 2),
        (["2026-03-01"] * 3 + ["2026-03-04"], (datetime.date(2026, 3, 2),), 1),
        ([], (3,), 1),
    ],
)
def test_time_is_told_by_the_demands_own_labels(labels, time, left):
    matcher = sm.Matcher(
        sb.Greedy(), sm.Problem(ROOMS, sm.TimeVarying(np.full((4, 2), 0.4), labels))
    )
    matcher.wait_until(*time)
    assert matcher.arrivals_left == left


def test_units_can_be_sold_elsewhere_and_returned():
    matcher = sm.Matcher(sb.Greedy(), HOTEL)
    matcher.remove("suite"), matcher.remove("double", 2)
    assert matcher.open("ann").propose() is None
    matcher.restock("double")
    assert matcher.open("ann").propose() == "double"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.open("zoe"), "For a stranger, call"),
        (lambda m: m.open("zoe", {"suit": 1}, 1), "Did you mean 'suite'"),
        (lambda m: m.open("zoe", {"suite": 30}, 1), "probability 30 for 'suite' must be between"),
        (lambda m: m.open("zoe", {"suite": 1}, {}), "a probability for 'suite', but no weight"),
        (lambda m: m.open("zoe", [1, 1], [1, 1]), "each as a dict"),
        (lambda m: m.open("zoe", {"suite": 1}, 1, -1), "patience must be a whole number"),
        (lambda m: m.open("zoe", {"suite": 1e-60}, 1e30), "would mislead a policy"),
        (lambda m: m.restock("double"), "which lacks 0 of its 2"),
        (lambda m: m.remove("double", 3), "which has 2 free"),
        (lambda m: m.remove("double", 0.5), "units must be a whole number"),
        (lambda m: m.wait_until("wed"), "unknown period 'wed'"),
        (lambda m: m.turns[0].report(True), "call propose first"),
    ],
)
def test_a_refusal_changes_nothing(call, message, tmp_path):
    matcher = sm.Matcher(sb.Greedy(), HOTEL)
    matcher.open("ann"), matcher.save(tmp_path / "before")
    with pytest.raises(sm.InputError, match=message):
        call(matcher)
    matcher.save(tmp_path / "after")
    assert (tmp_path / "before").read_text() == (tmp_path / "after").read_text()


@pytest.mark.parametrize("name", ["row_order", "iid", "time_varying"])
@pytest.mark.parametrize("overlap", [False, True])
def test_it_makes_an_episodes_probes_with_stock_and_empty_periods(name, overlap):
    """With `overlap`, each turn is made to go on by its plan."""
    problem = SETTINGS[name]
    observations, actions, value = play_episode(env_of(problem), sb.DualPrices(), seed=3)
    matcher, left = sm.Matcher(sb.DualPrices(), problem), 0
    for before, action, after in zip(observations, actions, observations[1:], strict=False):
        if before["vertex"][0] == problem.graph.n_online:
            continue
        if left != (left := before["arrivals_left"][0]):
            matcher.wait_until(problem.n_arrivals - left)
            turn = matcher.open(str(before["vertex"][0]))
            if overlap:
                matcher._state.move_on()
        assert turn.propose() == (None if action == problem.graph.n_offline else str(action))
        if turn.offer:
            turn.report(bool(after["stock"][action] < before["stock"][action]))
    assert matcher.value == value > 0


def wild_day(matcher, problem, rng, restart=lambda matcher: matcher):
    """Random calls, with the books kept here too. Returns all that was said."""
    graph, said, asked = problem.graph, [], {}
    labels, (p, w) = graph.offline_labels, dense(graph)
    stock, value = dict(zip(labels, graph.capacity.tolist(), strict=True)), 0.0
    for _ in range(70):
        matcher, u, deed = restart(matcher), str(rng.choice(labels)), rng.random()
        if deed < 0.25 or not matcher.turns:
            v, stranger = rng.integers(graph.n_online), rng.random() < 0.3
            own = [dict(zip(labels, row[v], strict=True)) for row in (p, w)] + [
                int(graph.patience[v])
            ]
            turn = matcher.open("zoe", *own) if stranger else matcher.open(str(v))
            asked[turn.number] = v, []
        elif deed < 0.85:
            turn = matcher.turns[rng.choice(list(matcher.turns))]
            v, offers = asked[turn.number]
            if turn.offer is None:
                said.append(offer := turn.propose())
            elif rng.random() < 0.1:
                turn.leave()
            else:
                offers.append(offer := turn.offer)
                assert p[v, int(offer)] and len(set(offers)) == len(offers) <= graph.patience[v]
                turn.report(found := bool(rng.random() < 0.4))
                stock[offer], value = stock[offer] - found, value + found * w[v, int(offer)]
                assert not (found and turn.is_open)
        elif deed < 0.9 and matcher.free[u]:
            matcher.remove(u)
            stock[u] -= 1
        elif deed < 0.98 and stock[u] < graph.capacity[int(u)]:
            matcher.restock(u)
            stock[u] += 1
        else:
            matcher.wait_until(rng.integers(problem.n_arrivals))
        held = [turn.offer for turn in matcher.turns.values()]
        assert matcher.free == {u: stock[u] - held.count(u) for u in labels}
        assert min(matcher.free.values()) >= 0
        assert matcher.value == pytest.approx(value)
    return said, matcher.matches


@pytest.mark.slow
@pytest.mark.parametrize("problem", SETTINGS.values(), ids=SETTINGS)
def test_every_policy_keeps_the_books_on_a_wild_day_and_restarts_change_nothing(problem, tmp_path):
    for seed, (name, policy) in enumerate(policies_for(problem).items()):
        restarts = iter(np.arange(100) % (35 if is_slow(policy) else 9) == 4)

        def restart(matcher, name=name, restarts=restarts):
            if not next(restarts):
                return matcher
            matcher.save(tmp_path / "day.json")
            return sm.Matcher.load(tmp_path / "day.json", policies_for(problem)[name], problem)

        days = [
            wild_day(sm.Matcher(policy, problem, 7), problem, np.random.default_rng(seed), *each)
            for each in ([], [restart])
        ]
        assert days[0] == days[1], name


def test_a_policy_that_raises_loses_nothing(tmp_path):
    fuse = [True]

    def policy(observation):
        if observation["budget"][0] == 1 and fuse and fuse.pop():
            raise RuntimeError
        return int(observation["action_mask"].argmax())

    matcher = sm.Matcher(policy, HOTEL)
    matcher.open("ann")
    with pytest.raises(RuntimeError):
        matcher.open("bob")
    assert matcher.open("bob").propose() == "double"
    matcher.save(tmp_path / "day.json")
    assert sm.Matcher.load(tmp_path / "day.json", policy, HOTEL).free == matcher.free


def test_a_state_of_format_1_opens():
    matcher = sm.Matcher.load(DATA / "matcher-1.json", sb.Greedy(), HOTEL)
    assert (matcher.matches, matcher.free) == ([("ann", "suite")], {"suite": 0, "double": 0})
    assert [(turn.label, turn.offer) for turn in matcher.turns.values()] == [("zoe", "double")]


@pytest.mark.parametrize("periods", [1, 4, 9])
def test_it_opens_with_a_warning_if_the_forecast_is_now_read_differently(periods, tmp_path, caplog):
    problem = sm.Problem(ROOMS, sm.TimeVarying(np.full((periods, 2), 0.3), ["wed"] * periods))
    matcher = sm.Matcher.load(DATA / "matcher-1.json", sb.Greedy(), problem)
    assert "goes on under a problem with other arrivals" in caplog.text
    assert (matcher.value, matcher.free) == (300, {"suite": 0, "double": 0})
    matcher.turns[1].report(True)
    matcher.save(tmp_path / "day.json")
    again = sm.Matcher.load(tmp_path / "day.json", sb.Greedy(), problem)
    assert (again.matches, again.value) == ([("ann", "suite"), ("zoe", "double")], 390)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:-40], "is damaged"),
        (lambda text: "", "is damaged"),
        (lambda text: "[]", "no format number"),
        (lambda text: text.replace("true", "false"), "do not match their checksum"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "has format 2"),
        (lambda text: json.dumps({"format": 1}), "not the state of a matcher"),
    ],
)
def test_a_damaged_state_is_refused(change, message, tmp_path):
    (path := tmp_path / "day.json").write_text(change((DATA / "matcher-1.json").read_text()))
    with pytest.raises(sm.InputError, match=message):
        sm.Matcher.load(path, sb.Greedy(), HOTEL)


class Greedy(sb.Greedy):
    """As if the policy of that name had been changed."""

    def act_batch(self, shown):
        return np.array([2])


def test_so_is_one_of_another_policy_or_of_a_problem_whose_prices_it_lacks():
    for policy, problem, message in [
        (
            sb.Greedy(),
            sm.Problem(ROOMS.with_capacity(2), HOTEL.arrivals),
            "other capacities.*revise",
        ),
        (sb.DualPrices(), HOTEL, "saved with Greedy, not DualPrices"),
    ]:
        with pytest.raises(sm.InputError, match=message):
            sm.Matcher.load(DATA / "matcher-1.json", policy, problem)


def test_an_earlier_releases_state_opens_though_the_policy_has_changed(tmp_path, caplog):
    matcher = sm.Matcher.load(DATA / "matcher-1.json", Greedy(), HOTEL)
    assert (matcher.matches, matcher.turns[1].offer) == ([("ann", "suite")], "double")
    assert "differs in 2 of 3 decisions, and those stand" in caplog.text
    matcher.save(tmp_path / "day.json")
    assert sm.Matcher.load(tmp_path / "day.json", Greedy(), HOTEL).free == matcher.free


def test_within_a_release_a_changed_policy_needs_the_callers_word(tmp_path):
    matcher, path = sm.Matcher(sb.Greedy(), HOTEL), tmp_path / "day.json"
    matcher.open("ann").propose()
    matcher.save(path)
    with pytest.raises(sm.InputError, match="differs in 1 of 1 decisions"):
        sm.Matcher.load(path, Greedy(), HOTEL)
    assert sm.Matcher.load(path, Greedy(), HOTEL, same_policy=False).turns[0].offer == "suite"


def test_a_save_never_overwrites_another_matchers_sales(tmp_path):
    sm.Matcher(sb.Greedy(), HOTEL).save(path := tmp_path / "day.json")
    one, other = (sm.Matcher.load(path, sb.Greedy(), HOTEL) for _ in range(2))
    for matcher, guest in ((one, "ann"), (other, "bob")):
        matcher.open(guest).propose()
        matcher.report(True)
    one.save(path), one.save(path)
    with pytest.raises(sm.InputError, match="another matcher has saved"):
        other.save(path)
    assert sm.Matcher.load(path, sb.Greedy(), HOTEL).matches == [("ann", "suite")]


def test_abandoned_holds_expire_and_their_age_survives_a_restart(tmp_path, monkeypatch):
    now = [1_000.0]
    monkeypatch.setattr("time.time", lambda: now[0])
    options = {"journal": tmp_path / "day.sqlite", "hold_seconds": 60}
    with sm.Matcher(sb.Greedy(), HOTEL, **options) as matcher:
        matcher.open("ann").propose()
        now[0] += 30
        for _ in range(39):
            matcher.open("bob")
        assert matcher.free == {"suite": 0, "double": 0}
    now[0] += 29
    with sm.Matcher(sb.Greedy(), HOTEL, **options) as matcher:
        ann = matcher.turns[0]
        now[0] += 1
        with pytest.raises(sm.InputError, match="hold for turn 0 has expired"):
            ann.report(True)
        assert matcher.free == {"suite": 1, "double": 0}
        now[0] += 30
        assert (matcher.free, matcher.matches) == ({"suite": 1, "double": 2}, [])


def revised_hotel(capacity=(2, 2), labels=("double", "suite")):
    """Other prices, a new guest for an old one, the rooms in another order, and longer days."""
    graph = sm.StochasticGraph(
        [[1, 1], [1, 1]],
        [120, 500],
        2,
        capacity,
        online_labels=["ann", "cy"],
        offline_labels=labels,
    )
    return sm.Problem(graph, sm.TimeVarying(np.full((12, 2), 0.3), ["mon"] * 6 + ["tue"] * 6))


@pytest.mark.parametrize("way", ["revise", "load", "journal"])
def test_the_day_goes_on_under_a_revised_problem(way, tmp_path):
    policy, journal = sb.Guarded(sb.Greedy()), tmp_path / "day.sqlite"
    matcher = sm.Matcher(policy, HOTEL, journal=journal)
    matcher.open("ann").propose()
    matcher.report(True)
    matcher.wait_until("tue")
    assert matcher.open("bob").propose() == "double"

    if way == "revise":
        matcher.revise(revised_hotel())
    elif way == "load":
        matcher.save(tmp_path / "day.json")
        matcher = sm.Matcher.load(tmp_path / "day.json", policy, revised_hotel())
    else:
        matcher.close()
        matcher = sm.Matcher(policy, revised_hotel(), journal=journal)
    assert (matcher.value, matcher.free) == (300, {"suite": 1, "double": 1})
    matcher.turns[1].report(True)  # at the price that was quoted, though bob is no longer listed
    assert matcher.arrivals_left == 3  # half of Tuesday
    assert matcher.open("cy").propose() == "suite"
    matcher.report(True)
    assert matcher.value == 300 + 100 + 500

    matcher.save(tmp_path / "later.json")
    again = sm.Matcher.load(tmp_path / "later.json", policy, revised_hotel())
    assert (again.value, again.matches, again.free) == (900, matcher.matches, matcher.free)


def test_a_revision_that_does_not_fit_changes_nothing():
    matcher = sm.Matcher(sb.Greedy(), HOTEL)
    turn = matcher.open("ann")
    turn.propose()
    with pytest.raises(sm.InputError, match="capacity of 'suite' is 0, but 1 are gone or held"):
        matcher.revise(revised_hotel(capacity=(2, 0)))
    with pytest.raises(sm.InputError, match=r"other offline vertices.*'attic', 'suite'"):
        matcher.revise(revised_hotel(labels=("double", "attic")))
    turn.report(True)
    assert matcher.value == 300


@pytest.mark.slow
@pytest.mark.parametrize("problem", SETTINGS.values(), ids=SETTINGS)
def test_every_policy_keeps_the_books_through_revisions_and_restarts(problem, tmp_path):
    """Patience is revised back and forth, so `wild_day` can go on checking by the same prices."""
    graph = problem.graph
    hurried = replace(problem, graph=graph.with_patience(np.maximum(graph.patience - 1, 1)))
    for seed, (name, policy) in enumerate(policies_for(problem).items()):
        days = []
        for restarts in (False, True):
            calls, now = itertools.count(), [problem]

            def revise(matcher, policy=policy, restarts=restarts, calls=calls, now=now):
                call = next(calls) % (40 if is_slow(policy) else 12)
                if call == 5:
                    now[0] = hurried if now[0] is problem else problem
                    matcher.revise(now[0])
                if call == 9 and restarts:
                    matcher.save(tmp_path / "day.json")
                    return sm.Matcher.load(tmp_path / "day.json", policy, now[0])
                return matcher

            matcher = sm.Matcher(policy, problem, 7)
            days.append(wild_day(matcher, problem, np.random.default_rng(seed), revise))
        assert days[0] == days[1], name
