"""Robots on a ring in ir-sim, MuJoCo and rotorpy. Each keeps its own positions."""

import itertools
import math
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import yaml

import safeshield as ss

RADIUS, SPEED = 0.2, 1.0
TURN_RATE, TURN_ACCELERATION = 3.0, 8.0


class Bodies:
    """Bodies that take a command each, and hold it for ``dt``.

    Attributes:
        closest: The least distance between two centres so far.
        contacts: How often the simulator has had two bodies touch.
    """

    closest, contacts = math.inf, 0

    def positions(self) -> Any:
        raise NotImplementedError

    def headings(self) -> list[Any]:
        return [None] * len(self.positions())

    def command_of(self, command: ss.Command) -> Any:
        return command.velocity

    def westward(self, time: float) -> Any:
        """The command for top speed from a start on the x axis, at some time after it."""
        return -SPEED * np.eye(self.positions().shape[1])[0]

    def step(self, commands: Any) -> None:
        raise NotImplementedError

    def _measure(self, before: Any, after: Any) -> float:
        """The closest approach of bodies that go straight from one place to the other."""
        i, j = np.triu_indices(len(before), 1)
        start, way = before[i] - before[j], after[i] - after[j] - before[i] + before[j]
        share = np.clip(-(start * way).sum(1) / ((way * way).sum(1) + 1e-300), 0, 1)
        least = np.linalg.norm(start + share[:, None] * way, axis=1).min(initial=math.inf)
        self.closest = min(self.closest, least)
        return float(least)


class IrSim(Bodies):
    """Holonomic bases, whose acceleration is limited along each axis, or differential drives."""

    def __init__(self, starts: Any, dt: float, acceleration: float, wheeled: bool = False) -> None:
        import irsim

        self._wheeled = wheeled
        fastest = [SPEED, TURN_RATE if wheeled else SPEED]
        robots = [
            {
                "kinematics": {"name": "diff" if wheeled else "omni"},
                "shape": {"name": "circle", "radius": RADIUS},
                "state": [x, y, math.atan2(-y, -x) if wheeled else 0.0],
                "vel_min": [-limit for limit in fastest],
                "vel_max": fastest,
                "acce": [acceleration, TURN_ACCELERATION if wheeled else acceleration],
                "goal": [1e3, 1e3, 0],
            }
            for x, y in starts.tolist()
        ]
        world = {"step_time": dt, "collision_mode": "unobstructed"}
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "ring.yaml")
            path.write_text(yaml.safe_dump({"world": world, "robot": robots}))
            self._env = irsim.make(str(path), disable_all_plot=True, log_level="CRITICAL")

    def positions(self) -> Any:
        return np.array([robot.state[:2, 0] for robot in self._env.robot_list])

    def headings(self) -> list[Any]:
        return [r.state[2, 0] if self._wheeled else None for r in self._env.robot_list]

    def command_of(self, command: ss.Command) -> Any:
        return np.array([command.linear, command.angular]) if self._wheeled else command.velocity

    def westward(self, time: float) -> Any:
        return np.array([SPEED if self._wheeled else -SPEED, 0.0])

    def step(self, commands: Any) -> None:
        before = self.positions()
        self._env.step([command[:, None] for command in commands], list(range(len(commands))))
        touching = self._measure(before, self.positions()) < 2 * RADIUS
        self.contacts += touching or any(robot.collision for robot in self._env.robot_list)


class MuJoCo(Bodies):
    """Pucks of 1 kg on frictionless slides, with a velocity servo whose force may be limited."""

    _TIMESTEP = 0.004

    def __init__(self, starts: Any, dt: float, lag: float, force: float = 1e3) -> None:
        import mujoco

        pucks = "".join(
            f'<body pos="{x} {y} 0"><joint name="x{i}" type="slide" axis="1 0 0"/>'
            f'<joint name="y{i}" type="slide" axis="0 1 0"/><geom size="{RADIUS}" mass="1"/></body>'
            for i, (x, y) in enumerate(starts)
        )
        servos = "".join(
            f'<velocity joint="{axis}{i}" kv="{1 / lag}" forcerange="{-force} {force}"/>'
            for i, axis in itertools.product(range(len(starts)), "xy")
        )
        self._model = mujoco.MjModel.from_xml_string(
            f'<mujoco><option timestep="{self._TIMESTEP}" gravity="0 0 0"/>'
            f"<worldbody>{pucks}</worldbody><actuator>{servos}</actuator></mujoco>"
        )
        self._data, self._starts, self._advance = mujoco.MjData(self._model), starts, mujoco.mj_step
        self._substeps = round(dt / self._TIMESTEP)

    def positions(self) -> Any:
        return self._starts + self._data.qpos.reshape(-1, 2)

    def step(self, commands: Any) -> None:
        before, touched = self.positions(), False
        self._data.ctrl[:] = np.ravel(commands)
        for _ in range(self._substeps):
            self._advance(self._model, self._data)
            touched |= self._data.ncon > 0
        self._measure(before, self.positions())
        self.contacts += touched


class Crazyflies(Bodies):
    """Quadrotors that take velocities, or with ``setpoints`` positions, through rotorpy's loops."""

    _TIMESTEP = 0.02
    _VELOCITY_GAIN = 3.0  # Per second. With its default of 10, the drone never stops rocking.

    def __init__(self, starts: Any, dt: float, setpoints: bool = False) -> None:
        from rotorpy.controllers.quadrotor_control import SE3Control
        from rotorpy.vehicles.crazyflie_params import quad_params
        from rotorpy.vehicles.multirotor import Multirotor

        hover = math.sqrt(quad_params["mass"] * 9.81 / 4 / quad_params["k_eta"])
        rest = {"v": np.zeros(3), "q": np.eye(4)[3], "w": np.zeros(3), "wind": np.zeros(3)}
        self._states = [rest | {"x": x, "rotor_speeds": np.full(4, hover)} for x in starts]
        kind = "cmd_ctatt" if setpoints else "cmd_vel"
        tuned = quad_params | {"k_v": self._VELOCITY_GAIN}
        self._drone = Multirotor(tuned, self._states[0], control_abstraction=kind)
        self._starts = starts
        self._pilot = SE3Control(quad_params) if setpoints else None
        self._substeps = round(dt / self._TIMESTEP)

    def positions(self) -> Any:
        return np.array([state["x"] for state in self._states])

    def command_of(self, command: ss.Command) -> Any:
        return command.setpoint if self._pilot else command.velocity

    def westward(self, time: float) -> Any:
        velocity = super().westward(time)
        return self._starts[0] + velocity * time if self._pilot else velocity

    def step(self, commands: Any) -> None:
        touched = False
        for _ in range(self._substeps):
            before = self.positions()
            self._states = list(map(self._fly, self._states, commands))
            touched |= self._measure(before, self.positions()) < 2 * RADIUS
        self.contacts += touched

    def _fly(self, state: dict[str, Any], command: Any) -> Any:
        control = {"cmd_v": command}
        if self._pilot:
            still = dict.fromkeys(("x_dot", "x_ddot", "x_dddot", "x_ddddot"), np.zeros(3))
            control = self._pilot.update(0.0, state, still | {"x": command, "yaw": 0, "yaw_dot": 0})
        return self._drone.step(state, control, self._TIMESTEP)
