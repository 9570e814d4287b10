"""Frames show the state of play, at any size."""

import gymnasium as gym
import imageio
import numpy as np
import pytest

import stochmatch_env as sm
from support import make, small_graph

LABELS = ["[red]", r"$\x$", "<b>", "\x1b[2J"]


def after_a_match_and_a_failure(mode):
    graph = sm.StochasticGraph(
        [[1, 0, 0, 0], [1, 1e-12, 0.5, 0]], [3, 1, 2, 1], 2, offline_labels=LABELS
    )
    env = sm.MatchingEnv(graph, arrivals="adversarial", render_mode=mode)
    env.reset(seed=0), env.step(0), env.step(1)
    return env.render()


def test_text_shows_the_arrival_its_budget_failures_and_matches():
    assert after_a_match_and_a_failure("ansi").splitlines() == [
        "arrival 2 of 2, budget 1  |  1 of 4 matched, value 3",
        r"last: arrival 2 probed vertex $\x$: no edge",
        "#xo.",
        "(# matched, o can be probed, x failed, . free)",
        "  # [red]            matched for 3",
        r"  x $\x$             p 1e-12  w 1        failed",
        "  o <b>              p 0.5    w 2",
        "  . ?[2J",
    ]


def test_a_picture_has_each_status_in_its_place_and_takes_labels_as_text():
    row = after_a_match_and_a_failure("rgb_array")[236]  # through the offline vertices
    colours = [bytes(row[x]).hex() for x in (94, 245, 395, 546)]
    assert colours == ["1b9e77", "d9481c", "2a78d6", "dde1e6"]


def test_a_large_graph_still_fits():
    graph = small_graph(0, 3, 5_000)
    text, picture = (
        sm.MatchingEnv(graph, render_mode=mode, normalize=False) for mode in ("ansi", "rgb_array")
    )
    text.reset(seed=0), picture.reset(seed=0)
    lines = text.render().splitlines()
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 80
    assert "more that can be probed" in lines[-1]
    assert (picture.render().shape, picture.render().dtype) == ((368, 640, 3), np.uint8)


@pytest.mark.slow
def test_record_video(tmp_path):
    env = make("StochMatch/RandomOrder-v0", graph=small_graph(0, 3), render_mode="rgb_array")
    with gym.wrappers.RecordVideo(env, str(tmp_path / "videos")) as recorded:
        recorded.reset(seed=0)
        for _ in range(3):
            recorded.step(4)
    with imageio.get_reader(next((tmp_path / "videos").glob("*.mp4"))) as video:
        assert video.count_frames() == 4
