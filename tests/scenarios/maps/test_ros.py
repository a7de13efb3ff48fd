"""ROS occupancy maps, judged by the pixels of their pictures."""

import json
import pickle

import numpy as np
import pytest
import shapely
from PIL import Image

import safeshield as ss
from safeshield.envs import batch_env
from safeshield.scenarios.maps import occupancy

WALL, UNKNOWN, FREE = 0, 205, 254
KEYS = {
    "image": "floor.pgm",
    "resolution": 0.05,
    "origin": [-1.0, 2.0, 0.0],
    "negate": 0,
    "occupied_thresh": 0.65,
    "free_thresh": 0.196,
}


def save(folder, pixels, **keys):
    keys = KEYS | keys
    (pixels if isinstance(pixels, Image.Image) else Image.fromarray(pixels)).save(
        folder / keys["image"]
    )
    (folder / "floor.yaml").write_text("".join(f"{k}: {v}\n" for k, v in keys.items()))
    return folder / "floor.yaml"


def rooms(door=20):
    """Two rooms with ragged walls, a door of that many pixels, a closed cupboard and specks."""
    pixels = np.full((90, 160), UNKNOWN, np.uint8)
    pixels[8:82, 8:152], pixels[10:80, 10:150] = WALL, FREE
    pixels[10:80, 79:81], pixels[31 : 31 + door, 79:81] = WALL, FREE
    pixels[60:80, 10:30], pixels[61:79, 11:29] = WALL, FREE
    pixels[10, 10:150:3] = pixels[20, 40] = pixels[65, 120] = WALL
    return pixels


def squares(blocked, origin=KEYS["origin"]):
    """The pixels as one shape in the world. A picture's first row is its top."""
    rows, columns = np.nonzero(blocked[::-1])
    whole = shapely.coverage_union_all(shapely.box(columns, rows, columns + 1, rows + 1))
    cos, sin = np.cos(origin[2]), np.sin(origin[2])
    return shapely.transform(whole, lambda p: 0.05 * p @ [[cos, sin], [-sin, cos]] + origin[:2])


def blocked_in(path):
    """Which pixels the map's boxes hold, with the top row first."""
    plan = ss.load_scenario(path).occupancy
    blocked = np.zeros(plan.size[::-1], bool)
    for left, low, right, high in plan.boxes:
        blocked[low:high, left:right] = True
    return blocked[::-1]


@pytest.mark.parametrize("yaw", [0, 0.7])
def test_the_walls_are_exactly_the_pixels_that_are_not_free(yaw, tmp_path):
    pixels = np.random.default_rng(0).choice(np.uint8([WALL, UNKNOWN, FREE]), (30, 40))
    walls = ss.load_map(save(tmp_path, pixels, origin=(origin := [-1, 2, yaw])))
    inner = shapely.union_all([shapely.Polygon(w.vertices) for w in walls[:-4]], grid_size=1e-9)
    expected = squares(pixels != FREE, origin)
    assert inner.buffer(1e-6).covers(expected)
    assert expected.buffer(1e-6).covers(inner)


SHADES = np.uint8([[0, 1, 89, 100, 190, 191, 205, 206, 255]])


@pytest.mark.parametrize(
    ("keys", "free"),
    [
        ({}, [206, 255]),
        ({"free_thresh": 0.25}, [205, 206, 255]),
        ({"negate": 1}, [0, 1]),
        ({"negate": "true", "free_thresh": 0.36}, [0, 1, 89]),
        ({"mode": "scale", "free_thresh": 0.25}, [191, 205, 206, 255]),
        ({"mode": "raw"}, [0]),
        ({"mode": "raw", "negate": 1}, [0]),
        ({"free_thresh": 0.9, "occupied_thresh": 0.2}, [205, 206, 255]),
    ],
    ids=str,
)
def test_which_shades_are_free(keys, free, tmp_path):
    assert SHADES[~blocked_in(save(tmp_path, SHADES, **keys))].tolist() == free


@pytest.mark.parametrize("mode", ["trinary", "scale", "raw"])
def test_what_is_not_opaque_is_unknown(mode, tmp_path):
    shade = 0 if mode == "raw" else 255
    pixels = np.uint8([[[shade] * 3 + [alpha] for alpha in (0, 254, 255)]])
    path = save(tmp_path, pixels, image="floor.png", mode=mode)
    assert blocked_in(path).tolist() == [[True, True, False]]


PICTURES = {
    "floor.png": Image.fromarray,
    "colour.png": lambda pixels: Image.fromarray(pixels).convert("RGB"),
    "alpha.png": lambda pixels: Image.fromarray(pixels).convert("LA"),
    "palette.png": lambda pixels: Image.fromarray(pixels).convert("P"),
    "deep.png": lambda pixels: Image.fromarray(pixels.astype(np.uint16) * 257),
    "deep.pgm": lambda pixels: Image.fromarray(pixels.astype(np.int32) * 257),
    "floor.bmp": Image.fromarray,
}


@pytest.mark.parametrize("name", PICTURES)
def test_every_kind_of_picture_reads_alike(name, tmp_path):
    assert (
        blocked_in(save(tmp_path, PICTURES[name](rooms()), image=name)) == (rooms() != FREE)
    ).all()


def test_a_pgm_as_text_with_a_comment_and_its_own_white(tmp_path):
    path = save(tmp_path, SHADES)
    (tmp_path / "floor.pgm").write_text("P2\n# CREATOR: an editor\n3 1\n15\n0 12 15\n")
    assert blocked_in(path).tolist() == [[True, True, False]]


AS_SAVED = {
    "UTF-16": lambda text: text.encode("utf-16"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n\r\n").encode(),
    "tabs": lambda text: text.replace(": ", ":\t").encode(),
    "capitals": lambda text: (text + "mode: trinary\n").upper().encode(),
    "an exponent": lambda text: text.replace("0.05", "5e-2").encode(),
    "a folder that is gone": lambda text: text.replace("floor", "/home/someone/floor").encode(),
    "a header and other keys": lambda text: f"# Saved\n---\n{text}site: [a, b]\n".encode(),
}


@pytest.mark.parametrize("form", AS_SAVED)
def test_a_description_as_people_save_it(form, tmp_path):
    path = save(tmp_path, rooms())
    (other := tmp_path / "floor.YML").write_bytes(AS_SAVED[form](path.read_text()))
    assert ss.load_scenario(other) == ss.load_scenario(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.05", "0,05", "resolution has a decimal comma"),
        ("0.05", "-1", "resolution should be greater than 0"),
        ("-1.0, ", "", r"origin should be \[x, y, yaw\]"),
        ("0.196", "19.6", "free_thresh should be less than or equal to 1"),
        ("negate: 0", "", "negate is missing"),
        ("negate: 0", "negate: 0\nmode: binary", "mode should be 'trinary', 'scale' or 'raw'"),
        ("negate: 0", "negate: 0\nnegate: 1", "negate is set twice"),
        ("floor.pgm", "gone.pgm", "needs the picture gone.pgm"),
        ("floor.pgm", "floor.yaml", "is not a PGM or PNG picture"),
        ("image", "picture", "is not a ROS map"),
        ("]", "", "is not valid YAML"),
    ],
)
def test_faults_are_named(old, new, message, tmp_path):
    path = save(tmp_path, rooms())
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ss.InputError, match=message):
        ss.load_map(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"P5 6001 6000 255\n", "limit of 36,000,000 pixels"),
        (b"P5 99999 99999 255\n", "limit of 36,000,000 pixels"),
        (b"P5 20 20 255\n" + bytes(99), "damaged"),
    ],
)
def test_a_picture_that_is_too_large_or_cut_short(content, message, tmp_path):
    path = save(tmp_path, SHADES)
    (tmp_path / "floor.pgm").write_bytes(content)
    with pytest.raises(ss.InputError, match=message):
        ss.load_map(path)


def test_too_many_specks_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(occupancy, "MAX_BOXES", 10)
    with pytest.raises(ss.InputError, match="limit of 10 boxes"):
        ss.load_map(save(tmp_path, rooms()))


@pytest.mark.parametrize(("policy", "yaw"), [("sidestep", 0), ("sidestep", 2), ("chase", 0)])
def test_agents_keep_off_every_pixel(policy, yaw, tmp_path):
    path = save(tmp_path, rooms(), origin=(origin := [-1, 2, yaw]))
    recording = ss.record(policy, path, 3, n_agents=6, watch=())
    walls, found = squares(rooms() != FREE, origin), recording.report().to_dict()
    for episode in recording.episodes:
        assert walls.distance(shapely.linestrings(episode.positions.swapaxes(0, 1))).min() >= 0.2
    assert found["collisions"] == 0
    assert found["arrival_rate"] == 1 or policy == "chase"


@pytest.mark.parametrize("yaw", [0, np.pi / 4])
def test_a_door_one_pixel_wider_than_the_body_stays_open(yaw, tmp_path):
    turn = np.array([[np.cos(yaw), np.sin(yaw)], [-np.sin(yaw), np.cos(yaw)]])
    start, goal = (np.array([(2.5, 1.5), (6.5, 3.2)]) @ turn).tolist()
    agents = [{"start": start, "goal": goal}]
    path = save(tmp_path, rooms(door=9), origin=[0, 0, yaw])
    assert ss.evaluate("sidestep", path, 2, agents=agents).to_dict()["arrival_rate"] == 1
    with pytest.raises(ss.InputError, match="no way is wide enough"):
        ss.evaluate("sidestep", path, 1, agents=agents, radius=0.23)


def test_a_robot_takes_the_walls_as_obstacles(tmp_path):
    walls = ss.load_map(save(tmp_path, rooms(), origin=[0, 0, 0]))
    robot = ss.SafeController(lambda here, goal, _: goal - here, radius=0.2, obstacles=walls)
    position = np.array([3.0, 1.0])
    for _ in range(40):
        position += 0.1 * robot.step(position, (6, 1), {}, 0.1).velocity
    assert 3.7 < position[0] <= 79 * 0.05 - 0.2


def test_a_map_needs_no_files_once_it_is_read(tmp_path):
    save(tmp_path, rooms())
    (tmp_path / "site.toml").write_text('map = "floor.yaml"\nn_agents = 2\n')
    scenario = ss.load_scenario(tmp_path / "site.toml")
    (tmp_path / "floor.pgm").unlink()
    assert ss.Scenario(**json.loads(json.dumps(scenario.to_dict()))).occupancy == scenario.occupancy
    env = batch_env(scenario, 1)
    env.reset(seed=0)
    moves = np.ones((1, 2, 2))
    assert (pickle.loads(pickle.dumps(env)).step(moves)[0] == env.step(moves)[0]).all()
    ss.record("sidestep", scenario).save(tmp_path / "run.npz")
    assert ss.Recording.load(tmp_path / "run.npz").report().to_dict() == (
        ss.evaluate("sidestep", scenario, 1).to_dict()
    )


def test_a_map_with_no_room_says_so(tmp_path):
    with pytest.raises(ss.InputError, match="no free pixel"):
        batch_env(save(tmp_path, rooms(), free_thresh=0), 1)
    with pytest.raises(ss.InputError, match="no place 4 m wide"):
        batch_env(save(tmp_path, rooms()), 1, radius=2)
