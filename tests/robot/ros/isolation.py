"""Runs a module where ROS can reach nothing but loopback, in a network namespace of its own.

By default DDS multicasts on every interface, so no test imports rclpy anywhere else.
"""

import os
import shutil
import socket
import struct
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).parents[3]
PYTHON = ROOT / ".venv-ros/bin/python"

_SET_FLAGS, _UP = 0x8914, 1  # SIOCSIFFLAGS and IFF_UP.


def _unshare():
    """With its own process ids too, so that nothing outlives it."""
    user = ["--map-root-user"] if os.geteuid() else []
    return ["unshare", *user, "--net", "--pid", "--fork", "--kill-child"]


def why_not():
    """Why ROS cannot be run so here, or None."""
    if not shutil.which("unshare"):
        return "There is no `unshare` to make a network namespace."
    words = [*_unshare(), sys.executable, __file__]
    if (trial := subprocess.run(words, capture_output=True, text=True)).returncode:
        return f"No network namespace with only loopback: {trial.stderr.strip()[-200:]}"
    if not (PYTHON.parents[1] / "ready").exists():
        return "ROS is not installed. Run `make test-ros`."
    return None


def run(module, *arguments, folder):
    """ROS comes from its own environment, and all else from the one that runs the tests."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("ROS_", "RMW_", "FAST"))}
    profile = str(Path(__file__).with_name("loopback.xml"))
    env = kept | {
        "PYTHONPATH": os.pathsep.join([str(ROOT), sysconfig.get_path("purelib")]),
        "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp",
        "FASTDDS_DEFAULT_PROFILES_FILE": profile,
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",  # Leaves discovery to the profile.
        "ROS_HOME": str(folder),
    }
    words = [*_unshare(), PYTHON, "-m", module, *arguments]
    return subprocess.run(words, env=env, cwd=folder, capture_output=True, text=True, timeout=1200)


def enter():
    """Bring loopback up, or exit if there is any other interface."""
    import fcntl

    if (names := [name for _, name in socket.if_nameindex()]) != ["lo"]:
        sys.exit(f"The interfaces are {names}.")
    with socket.socket() as handle:
        fcntl.ioctl(handle, _SET_FLAGS, struct.pack("16sH22x", b"lo", _UP))


if __name__ == "__main__":
    enter()
