import base64
import gzip
import json
import re
import shutil

import numpy as np
import pytest

import safeshield as ss
from safeshield.evaluation.html_report import document, replays
from safeshield.policies import load_policy

NASTY = "</script><b>=1+1"
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
COUNT_PIXELS = """([id, rgb]) => {
    const canvas = document.getElementById(id);
    // From a copy, because Chromium warns on the console when one canvas is read twice.
    const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
    copy.drawImage(canvas, 0, 0);
    const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
    let count = 0;
    for (let i = 0; i < data.length; i += 4) {
        count += data[i + 3] > 0 && rgb.every((value, k) => Math.abs(data[i + k] - value) < 12);
    }
    return count;
}"""
CELL, ESTIMATE = (0, 158, 115), (180, 85, 154)


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    if not chromium:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a report on a phone, and fails the test on any complaint or any request."""
    page, path = browser.new_page(viewport={"width": 360, "height": 740}), tmp_path / "page.html"
    complaints, requests = [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))

    def open_report(report):
        report.save(path)
        page.goto(path.as_uri())
        page.wait_for_selector("#story:not(:empty)", timeout=10_000)
        return page

    yield open_report
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.close()
    assert complaints == []
    assert requests == [path.as_uri()]


def picture(page, canvas):
    return page.evaluate("id => document.getElementById(id).toDataURL()", canvas)


def test_scrubbing_and_picking_an_agent(visit):
    pair = [{"start": (-1, 0), "goal": (3, 0)}, {"start": (1, 0), "goal": (-3, 0)}]

    def policy(observation):
        return load_policy("straight")(observation)

    policy.__name__ = NASTY
    page = visit(ss.evaluate(policy, ss.Scenario(name=NASTY, agents=pair), 2, max_cycles=20))
    assert page.title() == page.inner_text("h1") == f"{NASTY} on {NASTY}"
    assert page.locator("b").count() == 0

    page.fill("#time", "0")
    assert page.inner_text("#clock") == "Step 0 of 20"
    assert page.evaluate(COUNT_PIXELS, ["close", ESTIMATE]) == 0  # The other is still far away.
    at_start, side = picture(page, "scene"), page.locator("#scene").bounding_box()["width"]
    for agent, share in enumerate((0.37, 0.63)):
        page.click("#scene", position={"x": share * side, "y": side / 2})
        assert page.inner_text("#story") == f"Agent {agent}: it took the step that it proposed."
    page.click("#next")
    assert re.match("Agent 1: the shield .* because of another agent", page.inner_text("#story"))
    page.fill("#time", "12")
    assert page.evaluate(COUNT_PIXELS, ["close", CELL]) > 100
    assert page.evaluate(COUNT_PIXELS, ["close", ESTIMATE]) > 0
    assert picture(page, "scene") != at_start
    page.click("#play")
    page.wait_for_selector("#clock:text('Step 20 of 20')")


def test_every_episode_and_view_of_a_3d_scene(visit):
    page = visit(ss.evaluate("sidestep", "doorway", 2, dim=3, bystanders=1, max_cycles=25))
    views = set()
    for episode in range(2):
        page.select_option("#episode", index=episode)
        for plane in range(3):
            page.select_option("#plane", index=plane)
            views.add(picture(page, "close"))
    assert len(views) == 6


def test_one_agent_for_one_step_with_no_goal(visit):
    recorder = ss.Recorder(radius=0.2, max_step=0.1)
    recorder.reset([[0, 0]])
    recorder.step([[0, 0]], [{"proposed_step": (0, 0), "executed_step": (0, 0), "status": 0}])
    page = visit(recorder.recording().report())
    assert page.is_disabled("#next")
    assert page.inner_text("#omissions") == "Nothing."


def test_a_crowded_page_gives_up_detail_and_says_so(visit, monkeypatch):
    monkeypatch.setattr(document, "_MOST_DATA", 30_000)
    page = visit(ss.evaluate("random", episodes=2, n_agents=210, max_cycles=12))
    assert len(page.text_content("#data")) <= 30_000
    notes = page.inner_text("#omissions")
    assert "1 of the 2 episodes" in notes
    assert re.search(r"proposals for \d+ of the 210 agents", notes)
    assert "the first 200 of 210" in notes
    page.select_option("#agent", "209")
    assert "left out" in page.inner_text("#story")


def test_the_default_page_and_that_of_a_huge_run_are_under_3_mb(tmp_path, monkeypatch):
    path = tmp_path / "page.html"
    ss.evaluate("sidestep").save(path)
    assert path.stat().st_size < 3_000_000
    assert "differently" not in path.read_text("utf-8")
    monkeypatch.setattr(replays, "_INSIGHTS", 500)  # For speed. The benchmark has the full size.
    ss.evaluate("random", episodes=1, n_agents=2100, max_cycles=62).save(path)
    assert path.stat().st_size < 3_000_000
    assert "first 2,000 of 2,100 bodies" in path.read_text("utf-8")
    assert "one frame for every 2 steps" in path.read_text("utf-8")


def test_a_replay_that_goes_differently_is_flagged(tmp_path, rng):
    ss.evaluate(lambda _: rng.normal(size=2), episodes=3, max_cycles=60).save(
        tmp_path / "page.html"
    )
    assert "went differently" in (tmp_path / "page.html").read_text("utf-8")


def test_the_page_holds_the_recorded_cells_and_positions(tmp_path):
    recording = ss.record("chase", n_agents=3, max_cycles=15)
    recording.report().save(tmp_path / "page.html")
    packed = re.search(r'octet-stream">([^<]+)', (tmp_path / "page.html").read_text("utf-8"))[1]
    data = json.loads(gzip.decompress(base64.b64decode(packed)))
    (replay,), (episode,), unit = data["replays"], recording.episodes, data["unit"]
    cells = np.cumsum([step[-1] for step in replay["insights"]["2"]], axis=-1) * unit
    assert cells == pytest.approx(episode.cells[:, 2], abs=unit)
    positions = np.cumsum(replay["positions"], axis=0).reshape(-1, 3, 2) * unit
    assert positions == pytest.approx(episode.positions, abs=unit)


def test_a_tasks_figures_and_drawing_and_the_lidar_are_shown(visit):
    class Halo(ss.Task):
        def metrics(self, state):
            return {"age": state.steps}

        def draw(self, state, pen):
            pen.circles(state.positions, 0.5, "magenta", state.steps[:, None] == 2)

    page = visit(ss.evaluate("straight", episodes=2, max_cycles=4, task=Halo, lidar=32))
    assert "age, at the end\n4" in page.inner_text(".tiles") and page.is_visible("#beam-key")
    for frame, drawn in ((1, False), (2, True)):
        page.fill("#time", str(frame))
        assert (page.evaluate(COUNT_PIXELS, ["scene", (255, 0, 255)]) > 100) == drawn
        assert page.evaluate(COUNT_PIXELS, ["close", (86, 180, 233)]) > 300
