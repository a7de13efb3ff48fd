"""The shield around a controller, for one robot in its owner's loop. Metres and seconds."""

import math
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from safeshield._checks import Floats, amount, choice, dimension, finite, floats, takes
from safeshield.errors import InputError
from safeshield.geometry.sets import Ellipsoid
from safeshield.policies.base import Policy
from safeshield.policies.loading import load_policy
from safeshield.robot.policy_driver import PolicyDriver
from safeshield.robot.tracks import Measurement, Tracks
from safeshield.sensing.set_filter import SetFilter
from safeshield.shield.bodies import body_axes, equivalent_range
from safeshield.shield.engine import MARGIN
from safeshield.shield.result import Result, Status
from safeshield.shield.shield import Shield, project


class Command(NamedTuple):
    """What a robot may do until its next tick.

    Attributes:
        velocity: To hold for at most ``dt``. Zero is always safe too.
        result: The shield's answer for the whole tick: its end ``point``, ``status`` and so on.
    """

    velocity: Floats
    result: Result


class SafeController:
    """Any controller, made safe. Robots that each run one never collide, on any clocks.

    It compiles when it is made, so that the first tick is as quick as the rest.

    Args:
        controller: A function ``(position, goal, neighbors)``, where ``neighbors`` maps names to
            their estimates; or any policy that `load_policy` takes.
        radius: Of the body, or its semi-axes.
        max_speed: In metres a second.
        output: Whether the function returns a ``"velocity"`` or a ``"waypoint"``.
        neighbor_speed: The top speed of the others, by default ``max_speed``. It must bound
            everybody who may be unseen, and so must
        neighbor_radius: their radius or semi-axes, by default ``radius``.
        sensing_range: Within which every neighbour is reported. By default all that matter are.
        latency: The most seconds by which the sensor's report, even an empty one, is out of date.
        forget_after: Seconds after which a neighbour that is no longer reported counts as gone.
            Until then its estimate grows. Use infinity, and `forget`, to decide for yourself.
        synchronized: Promise that all robots tick at the same instants. They may then come closer,
            since none has to allow for the others' motion during its tick.
        options: ``margin``, ``obstacles`` and ``within``, as for `Shield`.

    Attributes:
        ticks: How many steps have been taken.
    """

    def __init__(
        self,
        controller: Any,
        radius: ArrayLike = 0.2,
        max_speed: float = 1.0,
        *,
        output: str = "velocity",
        neighbor_speed: float | None = None,
        neighbor_radius: ArrayLike | None = None,
        sensing_range: float = math.inf,
        latency: float = 0.0,
        forget_after: float = 2.0,
        synchronized: bool = False,
        **options: Any,
    ) -> None:
        for name in options:
            choice("option", name, ("margin", "obstacles", "within"))
        self._shield = Shield(radius, math.inf, **options)
        self._max_speed = amount("max_speed", max_speed, zero=False)
        self._their_speed = amount(
            "neighbor_speed", max_speed if neighbor_speed is None else neighbor_speed
        )
        self._range = amount("sensing_range", sensing_range, zero=False, infinite=True)
        self._waypoints = choice("output", output, ("velocity", "waypoint")) == "waypoint"
        self._synchronized = synchronized
        self._latency = amount("latency", latency)
        self._their_size = finite(
            "neighbor_radius", radius if neighbor_radius is None else neighbor_radius
        )
        self._margin = options.get("margin", MARGIN)
        contact = float(self._shield.radius.min() + self._their_size.min())
        if self._range <= (least := contact + self._latency * (max_speed + self._their_speed)):
            raise InputError(
                f"sensing_range is {self._range:g} m, but somebody unseen could be touching the "
                f"robot from {least:g} m, so it could never move."
            )
        patience = amount("forget_after", forget_after, infinite=True)
        self._tracks = Tracks(self._their_speed, self._their_size, self._latency, patience)
        self._controller, self._driver = controller, None
        if (
            isinstance(controller, Policy | type)
            or hasattr(controller, "predict")
            or not (callable(controller) and takes(controller, 3))
        ):
            self._driver = PolicyDriver(load_policy(controller), self._shield, self._max_speed)
            self._driver.compile()
        project((0, 0), (1, 0), SetFilter(0.1).step(Ellipsoid.ball((1, 0), 0.1)))
        self._last: _Tick | None = None
        self.ticks = self._interventions = self._holds = 0
        self._corrected = 0.0

    @property
    def intervention_rate(self) -> float:
        return self._interventions / max(self.ticks, 1)

    @property
    def hold_rate(self) -> float:
        return self._holds / max(self.ticks, 1)

    @property
    def mean_correction(self) -> float:
        """Over the ticks with an intervention, in metres."""
        return self._corrected / max(self._interventions, 1)

    @property
    def conflicts(self) -> int:
        """How many measurements missed their estimate. Each proves a speed or noise bound wrong."""
        return self._tracks.conflicts

    @property
    def estimates(self) -> dict[Hashable, Ellipsoid]:
        return {k: Ellipsoid(t.center, t.shape) for k, t in self._tracks.by_name.items()}

    def forget(self, name: Hashable) -> None:
        """Drop a neighbour that is known to have left."""
        self._tracks.by_name.pop(name, None)

    def step(
        self,
        position: ArrayLike,
        goal: ArrayLike,
        measurements: Mapping[Any, Ellipsoid | Measurement] | None,
        dt: float,
        *,
        now: float | None = None,
    ) -> Command:
        """One tick.

        Args:
            position: The robot's own, now.
            goal: Passed on to the controller.
            measurements: What was seen since the last tick, by name. None if there is no report.
            dt: The longest that the command will be held. If the next tick is later, stop.
            now: A monotonic clock. Without it, the time since the last tick is taken to be the
                longer of this ``dt`` and the last.
        """
        position = floats("position", position, None).copy()
        dim, dt = dimension("position", len(position)), amount("dt", dt, zero=False)
        last = self._last
        goal = floats("goal", goal, dim)
        if not isinstance(measurements, Mapping | None):
            raise InputError(
                f"measurements must map names to ellipsoids, got {measurements!r:.60}."
            )
        if last and len(last.position) != dim:
            raise InputError(f"position is {dim}D, but it was {len(last.position)}D before.")
        elapsed = max(dt, last.dt) if last else 0.0
        if last and now is not None and last.now is not None:
            elapsed = amount("The time since the last tick", now - last.now)
        self._tracks.update(measurements, elapsed, dim)
        clear = self._clear_range(position, measurements, elapsed)
        # Noted first, so that the estimates' clock stays right if the controller raises.
        self._last = _Tick(position, np.zeros(dim), dt, now, clear)
        wish = self._wish(position, goal, last.velocity if last else np.zeros(dim), dt)
        result = self._filter(position, wish, dt, clear)
        self._last = self._last._replace(velocity=result.step / dt)
        self.ticks += 1
        self._interventions += result.intervened
        self._holds += result.status >= Status.HELD
        self._corrected += result.correction
        return Command(result.step / dt, result)

    def _clear_range(self, position: Floats, measurements: Any, elapsed: float) -> float:
        """How far away everybody is who has no estimate."""
        if measurements is not None:
            ages = [getattr(value, "age", None) or 0.0 for value in measurements.values()]
            return self._range - (self._their_speed + self._max_speed) * max([self._latency, *ages])
        if self._last is None or self._range == math.inf:
            return 0.0
        moved = float(np.linalg.norm(position - self._last.position))
        return self._last.clear - moved - self._their_speed * elapsed

    def _wish(self, position: Floats, goal: Floats, velocity: Floats, dt: float) -> Floats:
        """The controller's step for this tick, cut to the top speed."""
        if self._driver:
            step = dt * self._driver(position, goal, velocity, self._tracks.by_name.values())
        else:
            answer = self._controller(position.copy(), goal.copy(), self.estimates)
            answer = floats("The controller's answer", answer, len(position))
            step = answer - position if self._waypoints else answer * dt
        length, limit = math.hypot(*step), self._max_speed * dt
        return step * (limit / length) if limit < length < math.inf else step

    def _filter(self, position: Floats, step: Floats, dt: float, clear: float) -> Result:
        tracks, dim = list(self._tracks.by_name.values()), len(position)
        overlap = 0.0 if self._synchronized else dt
        # The shield itself grows a bystander by its step.
        ahead = np.array([0.0 if track.latest.bystander else overlap for track in tracks])
        radii = [body_axes("A neighbour's radius", t.latest.radius, (), dim)[:dim] for t in tracks]
        clear -= self._their_speed * overlap
        if clear < math.inf:
            own = body_axes("radius", self._shield.radius, (), dim)[:dim]
            other = body_axes("neighbor_radius", self._their_size, (), dim)[:dim]
            clear = equivalent_range(clear, own, other, self._margin)
        return self._shield.filter(
            position,
            position + step,
            self._tracks.ahead(ahead),
            neighbor_radii=np.reshape(radii, (-1, dim)),
            bystander_steps=[t.speed * dt if t.latest.bystander else None for t in tracks],
            clear_range=clear,
        )


class _Tick(NamedTuple):
    position: Floats
    velocity: Floats
    dt: float
    now: float | None
    clear: float
