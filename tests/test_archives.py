"""A file's word for how much it holds is checked before any memory is asked for."""

import io
import zipfile
from pathlib import Path

import numpy as np
import pytest

import safeshield as ss
from safeshield.policies import load_policy

FIXTURES = Path(__file__).with_name("fixtures")
READERS = [
    (load_policy, "policy_v1_raw.npz", "512 MiB"),
    (ss.Recording.load, "recording_v1.npz", "8,192 MiB"),
]


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def write(path, content):
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in content.items():
            archive.writestr(name, data)
    return path


@pytest.mark.parametrize(("read", "sample", "limit"), READERS)
@pytest.mark.parametrize(
    ("kind", "shape"),
    [("<f8", (10**6, 10**6)), ("<U0", (10**12,)), ("<f8", (10**12, 0)), ("<f8", (2**62, 2**62))],
)
def test_a_header_that_claims_a_huge_array_is_refused(tmp_path, read, sample, limit, kind, shape):
    content, header = members(FIXTURES / sample), io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": kind, "fortran_order": False, "shape": shape}
    )
    with pytest.raises(ss.InputError, match=rf"huge\.npz.*the limit is {limit}"):
        read(write(tmp_path / "huge.npz", content | {max(content): header.getvalue()}))


@pytest.mark.parametrize(("read", "sample", "_"), READERS)
def test_a_damaged_header_gives_an_input_error_or_nothing(tmp_path, rng, read, sample, _):
    content, refused = members(FIXTURES / sample), 0
    for name in rng.choice(list(content), 60):
        damaged = bytearray(content[name])
        damaged[rng.integers(80)] = rng.choice(list(b"\0'(9-{,"))
        try:
            read(write(tmp_path / "damaged.npz", content | {name: bytes(damaged)}))
        except ss.InputError:
            refused += 1
    assert refused > 40


def test_a_models_zip_is_held_to_a_limit_and_its_damage_is_named(tmp_path):
    content = members(FIXTURES / "run_v1/checkpoints/000000000064/model.zip")
    with zipfile.ZipFile(tmp_path / "huge.zip", "w") as archive:
        archive.writestr("data", content["data"])
        archive.getinfo("data").file_size = 1 << 40
    with pytest.raises(ss.InputError, match="the limit is 4,096 MiB"):
        load_policy(tmp_path / "huge.zip")
    for change in ({"policy.pth": b"cut"}, {"data": b"[1]"}, {"data": b'{"clip_range": 1}'}):
        with pytest.raises(ss.InputError, match=r"Cannot read .*damaged\.zip"):
            load_policy(write(tmp_path / "damaged.zip", content | change))
