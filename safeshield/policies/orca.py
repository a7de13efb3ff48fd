"""ORCA, by the RVO2 library, for each agent on its own noisy view."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats, amount, require
from safeshield.errors import InputError
from safeshield.policies.base import Navigator
from safeshield.policies.simple import Random, action_toward
from safeshield.simulation.observation import Observation, decode_observation

_JITTER = 1e-3  # Of the preferred velocity, as RVO2's examples add to break exact symmetry.
_ANY_RANGE = 1e6  # The observation has already chosen the neighbours.


class Orca(Navigator):
    """Optimal reciprocal collision avoidance (van den Berg and others, 2011), in 2D.

    It takes each estimate's centre and velocity for the truth, and an obstacle for a short wall
    through its nearest point. It has no guarantee under noise unless the shield is on as well.

    Args:
        padding: Metres added to every radius, to make up for noise.
        horizon: How many steps ahead it avoids other agents. For obstacles, a quarter of that.
    """

    def __init__(self, padding: float = 0.0, horizon: float = 20.0) -> None:
        require("pyrvo", "orca")
        self.padding = amount("padding", padding)
        self.horizon = amount("horizon", horizon, zero=False)
        self._jitter = Random()

    def reset(self, seeds: NDArray[np.uint64], rows: NDArray[np.bool_] | None = None) -> None:
        self._jitter.reset(seeds, rows)

    def act(self, observations: NDArray[np.float32]) -> Floats:
        seen = decode_observation(observations)
        if seen.dim != 2:
            raise InputError("The orca policy is 2D, as the RVO2 library is.")
        wishes = action_toward(seen.goal, seen.max_step) + _JITTER * self._jitter(observations)
        simulator = require("pyrvo", "orca").RVOSimulator
        rows = zip(*(part.tolist() for part in seen), strict=True)
        steps = [
            self._velocity(simulator(), Observation(*row), wish)
            for row, wish in zip(rows, (wishes * seen.max_step[:, None]).tolist(), strict=True)
        ]
        return np.array(steps) / seen.max_step[:, None]

    def _velocity(self, view: Any, own: Observation, wish: list[float]) -> tuple[float, float]:
        """One step of a simulation that holds only what this agent sees, with itself at zero."""
        radius, horizons = max(own.semi_axes) + self.padding, (self.horizon, self.horizon / 4)
        view.set_time_step(1.0)
        view.add_agent(
            (0, 0), _ANY_RANGE, len(own.centers), *horizons, radius, own.max_step, own.velocity
        )
        view.set_agent_pref_velocity(0, wish)
        for center, velocity, axes in zip(
            own.centers, own.velocities, own.neighbor_axes, strict=True
        ):
            if axes[0] > 0:
                view.add_agent(
                    center, 0, 0, *horizons, max(axes) + self.padding, own.max_step, velocity
                )
        for x, y in own.obstacles:
            if x or y:
                half = radius / np.hypot(x, y)
                view.add_obstacle([(x - half * y, y + half * x), (x + half * y, y - half * x)])
        view.process_obstacles()
        view.do_step()
        velocity = view.get_agent_velocity(0)
        return velocity.x, velocity.y
