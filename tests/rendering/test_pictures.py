import pickle

import gymnasium
import imageio_ffmpeg
import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from pettingzoo.test import render_test
from PIL import Image

import safeshield as ss
from safeshield.envs import env, parallel_env
from safeshield.rendering import palette

PAIR = [{"start": (-0.6, 0), "goal": (1, 0)}, {"start": (0.6, 0), "goal": (-1, 0)}]


@pytest.fixture(autouse=True)
def no_screen():
    matplotlib.use("agg")


def area(image, color):
    """The pixels of a colour above the legend."""
    scene = np.asarray(image)[: int(0.9 * len(image)), :, :3]
    return np.count_nonzero(np.abs(scene - 255 * np.array(to_rgb(color))).max(axis=-1) < 20)


@pytest.mark.parametrize("dim", [2, 3])
def test_pettingzoos_render_test(dim):
    with pytest.warns(UserWarning, match="needs a screen"):
        render_test(lambda render_mode: env(n_agents=2, dim=dim, render_mode=render_mode))


@pytest.mark.parametrize("shield", [True, False])
def test_a_frame_shows_an_intervention_or_an_overlap(shield):
    game = parallel_env(ss.Scenario(agents=PAIR, shield=shield), render_mode="rgb_array")
    game.reset(seed=0)
    first = game.render()
    for _ in range(5):
        game.step({"agent_0": (1, 0), "agent_1": (-1, 0)})
    last = game.render()
    assert area(first, palette.AGENT) > 1000
    assert area(first, palette.INTERVENED) == area(first, palette.COLLISION) == 0
    assert (area(last, palette.INTERVENED) > 1000) == shield
    assert (area(last, palette.CELL) > 20) == shield
    assert (area(last, palette.COLLISION) > 1000) != shield
    copy = pickle.loads(pickle.dumps(game))
    copy.reset(seed=0)
    assert np.array_equal(copy.render(), first)


def test_gymnasiums_record_video(tmp_path):
    pytest.importorskip("moviepy")
    game = gymnasium.make("safeshield/Navigation-v0", max_cycles=4, render_mode="rgb_array")
    with gymnasium.wrappers.RecordVideo(game, str(tmp_path / "videos")) as recorded:
        recorded.reset(seed=0)
        for _ in range(4):
            recorded.step(np.ones(2, np.float32))
    (video,) = (tmp_path / "videos").glob("*.mp4")
    assert imageio_ffmpeg.count_frames_and_secs(video)[0] >= 4


def test_a_recording_as_gif_mp4_and_png(tmp_path):
    recording = ss.record("straight", ss.Scenario(name=r"$\oops$", agents=PAIR), max_cycles=6)
    for name in ("a.gif", "a.mp4"):
        recording.render(tmp_path / name, height=201)
    recording.render(tmp_path / "a.png", step=5, focus=1)
    with Image.open(tmp_path / "a.gif") as gif, Image.open(tmp_path / "a.png") as png:
        assert (gif.n_frames, gif.height) == (7, 202)
        assert area(np.array(png), palette.INTERVENED) > 1000
    assert imageio_ffmpeg.count_frames_and_secs(tmp_path / "a.mp4")[0] == 7
    assert len(list(tmp_path.iterdir())) == 3


def test_pictures_ignore_the_settings_of_matplotlib(tmp_path):
    recording = ss.record("straight", ss.Scenario(grid=["@@..", "...."], n_agents=1), max_cycles=2)
    recording.render(tmp_path / "plain.png")
    theirs = {"image.origin": "lower", "axes.facecolor": "black", "font.family": "monospace"}
    with matplotlib.rc_context(theirs):
        recording.render(tmp_path / "styled.png")
    assert (tmp_path / "styled.png").read_bytes() == (tmp_path / "plain.png").read_bytes()
