"""The shield between a policy and somebody else's environment. The wrappers are views of it."""

import warnings
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space
from numpy.typing import ArrayLike

from safeshield._checks import Floats, amount, floats
from safeshield._compile import record
from safeshield.audit.collisions import SWEEP, VERDICT, audit_bodies
from safeshield.errors import InputError
from safeshield.geometry.table import padded
from safeshield.sensing.noisy_positions import NoisyViews
from safeshield.shield.bodies import body_axes
from safeshield.shield.dynamics import Momentum, Unicycle
from safeshield.shield.result import Cause, Result, Status
from safeshield.shield.shield import Shield
from safeshield.simulation.infos import info_dicts
from safeshield.simulation.records import OUTCOME

MARGIN = 1e-4  # Wider than the library's, since other simulators often work in float32.
_EXACTNESS = 1e-3  # Steps that differ by this share of the margin were only rounded.
_ROUNDED_UP = 1 + 1e-6  # The most that float32 can lengthen a step.
_PUSH_SHARES = (1.0, 0.7, 0.5, 0.25, 0.1, 0.0)  # Tried in turn, until an action can express one.
_MOVE = record(position=3, point=3, body=3)

Vectors = Mapping[Any, ArrayLike]


@dataclass(frozen=True)
class Body:
    """One body of the other environment."""

    radius: Any
    max_step: float
    dynamics: Momentum | None = None


def check_shieldable(name: str, space: Space[Any]) -> Box:
    if not isinstance(space, Box) or space.dtype is None or space.dtype.kind != "f":
        raise InputError(
            f"The action space of {name} is {space}, which cannot be shielded: a safe step may "
            "have any direction and length, so it needs a continuous Box."
        )
    return space


class Guard:
    """Changes actions so that their steps are safe, and reports what it did.

    Args:
        body_of: A name's `Body`.
        to_step: ``(name, action)`` to the displacement that it causes.
        to_action: ``(name, step, proposed action)`` to the action that causes that step.
        noise: Of the measurements of others' positions.
        margin: As for `Shield`.
        bystander_step: The longest step of a body that takes no action. By default ``max_step``.
        options: For `Shield`.
    """

    def __init__(
        self,
        body_of: Callable[[Any], Body],
        to_step: Callable[[Any, Any], ArrayLike],
        to_action: Callable[[Any, Floats, Any], ArrayLike],
        noise: float = 0.0,
        margin: float = MARGIN,
        bystander_step: float | None = None,
        **options: Any,
    ) -> None:
        self._body_of, self._to_step, self._to_action = body_of, to_step, to_action
        self._views, self._margin = NoisyViews(noise), amount("margin", margin)
        self._options = options
        self._bystander_step = bystander_step and amount("bystander_step", bystander_step)
        self._shields: dict[Hashable, tuple[Shield, Shield]] = {}
        self._before: dict[Any, Floats] = {}
        self._results: dict[Any, Result] = {}
        self._warned: set[str] = set()

    def reset(self, seed: int | None, positions: Vectors) -> None:
        if seed is not None:
            self._views.seed(seed)
        self._before, self._results = _checked(positions), {}
        self._shields.clear()  # Bodies may differ between episodes.

    def shields_of(self, name: Any) -> tuple[Shield, Shield]:
        """One that keeps twice the margin, and one that checks its answer once it is rounded."""
        if name not in self._shields:
            body = self._body_of(name)
            if isinstance(body.dynamics, Unicycle):
                raise InputError(
                    "A wrapper maps steps to actions. For a unicycle use Shield itself."
                )
            options = {"dynamics": body.dynamics, **self._options}
            self._shields[name] = (
                Shield(body.radius, body.max_step, margin=2 * self._margin, **options),
                Shield(body.radius, body.max_step * _ROUNDED_UP, margin=self._margin, **options),
            )
        return self._shields[name]

    def protect(
        self,
        actions: Mapping[Any, Any],
        spaces: Mapping[Any, Box],
        positions: Vectors,
        velocities: Vectors | None = None,
    ) -> dict[Any, Any]:
        """The safe action for each of ``actions``. One that is safe already is left as it is."""
        self._before, self._results, safe = _checked(positions), {}, {}
        for name, action in actions.items():
            if name not in self._before:
                raise InputError(f"positions has no entry for {name!r}, which acts.")
            view = self._view_of(name, actions)
            if velocities is not None:
                view["velocities"] = [velocities[name]]
            safe[name], self._results[name] = self._protect_one(name, action, spaces[name], view)
            if self._results[name].status == Status.INVALID:
                self._warn("An action or a position held NaN or infinity, so an agent holds.")
        return safe

    def _protect_one(
        self, name: Any, action: Any, space: Box, view: dict[str, Any]
    ) -> tuple[Any, Result]:
        position, (wide, tight) = self._before[name], self.shields_of(name)
        wish = floats(f"The action of {name}", action, *space.shape)
        valid, wish = np.isfinite(wish).all(), np.clip(np.nan_to_num(wish), space.low, space.high)
        tolerance = _EXACTNESS * self._margin + np.spacing(np.abs(position).max())

        def step_of(action: Any) -> Floats:
            return floats("The result of to_step", self._to_step(name, action), len(position))

        def judge(shield: Shield, step: Floats) -> Result:
            batch = shield.filter_batch([position], [position + step], **view)
            return Result(*(field[0] for field in batch))

        def realise(step: Floats) -> Any:
            found = self._to_action(name, step, wish.copy())
            found = floats("The result of to_action", found, *space.shape)
            return np.clip(found, space.low, space.high).astype(space.dtype)

        step = step_of(wish) if valid else position * np.nan
        result = judge(wide, step)
        if not result.intervened and np.linalg.norm(step - result.step) <= tolerance:
            return wish.astype(space.dtype), result  # Otherwise only a cut of it was certified.
        # The space's bounds or its precision may bend the safe step.
        if isinstance(wide.dynamics, Momentum):
            coasting = (1 - wide.dynamics.damping) * np.asarray(view["velocities"][0])
            for most, least in self._safe_pushes(result.step - coasting):
                step = step_of(action := realise(coasting + most))
                if _distance_to_segment(step - coasting, least, most) <= tolerance:
                    break
            else:
                self._warn("No action lets an agent coast, so the guarantee does not hold.")
        else:
            check = judge(tight, step := step_of(action := realise(result.step)))
            if check.intervened or np.linalg.norm(step - check.step) > tolerance:
                still = np.zeros_like(position)
                return realise(still), _changed(result, still, Status.HELD)
        if np.linalg.norm(step - result.step) > self._margin / 2:
            result = _changed(result, step, Status.PROJECTED)
        return action, result

    def _safe_pushes(self, push: Floats) -> list[tuple[Floats, Floats]]:
        """Ranges to try in turn. Among obstacles, the only weaker push that is safe is none."""
        if self._options.get("obstacles"):
            return [(push, push), (0 * push, 0 * push)]
        return [(share * push, 0 * push) for share in _PUSH_SHARES]

    def infos(self, positions: Vectors, names: list[Any]) -> dict[Any, dict[str, Any]]:
        """Our info keys for each of ``names``, given where everybody is after the step."""
        after = _checked(positions)
        outcomes, collided = np.zeros(len(names), OUTCOME), self._audit(after)
        dim = len(next(iter((self._before | after).values()), (0, 0)))
        for outcome, name in zip(outcomes, names, strict=True):
            if (result := self._results.get(name)) is None:
                continue
            outcome["proposed"][:dim], outcome["executed"][:dim] = result.proposed, result.step
            for key in ("status", "cause", "intervened", "correction"):
                outcome[key] = getattr(result, key)
            outcome["collision"] = name in collided
            outcome["cost"] = int(result.intervened) + (name in collided)
            # With momentum a simulator may cap the speed, which is as safe.
            least = self._before[name] if self._body_of(name).dynamics else result.point
            if _distance_to_segment(after.get(name, least), least, result.point) > self._margin:
                self._warn(
                    "An agent did not end where its action should have taken it, so the guarantee "
                    "does not hold. Check to_step and to_action, or widen the margin."
                )
        return dict(zip(names, info_dicts(outcomes, dim), strict=True))

    def _view_of(self, name: Any, acting: Mapping[Any, Any]) -> dict[str, Any]:
        """The arguments of `Shield.filter_batch` that describe everybody else."""
        others, dim = [other for other in self._before if other != name], len(self._before[name])
        centers, shapes = self._views.measure(
            np.reshape([self._before[o] for o in others], (-1, dim))
        )
        walks = [
            self._body_of(o).max_step if self._bystander_step is None else self._bystander_step
            for o in others
        ]  # Whoever cannot move keeps to its cell like any agent.
        steps = [
            None if o in acting or not walk else walk for o, walk in zip(others, walks, strict=True)
        ]
        return {
            "centers": centers[None],
            "shapes": shapes[None],
            "neighbor_radii": self._axes(others, dim)[None, :, :dim],
            "bystander_steps": [steps],
        }

    def _axes(self, names: list[Any], dim: int) -> Floats:
        axes = [body_axes("radius", self._body_of(name).radius, (), dim) for name in names]
        return np.reshape(axes, (-1, 3))

    def _audit(self, after: dict[Any, Floats]) -> set[Any]:
        agents = [name for name in self._results if name in after]
        names = agents + [k for k in self._before if k in after and k not in self._results]
        if not agents:
            return set()
        moves, sweeps = np.zeros((1, len(names)), _MOVE), np.zeros((1, len(names)), SWEEP)
        moves["position"] = padded(np.array([self._before[name] for name in names]))
        moves["point"] = padded(np.array([after[name] for name in names]))
        moves["body"], sweeps["index"] = self._axes(names, len(after[names[0]])), range(len(names))
        collided = np.zeros((1, len(agents)), bool)
        audit_bodies(moves, sweeps, np.zeros(1, VERDICT), collided)
        return {name for name, hit in zip(agents, collided[0], strict=True) if hit}

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warnings.warn(f"{message} This is reported once.", RuntimeWarning, stacklevel=4)


def _checked(positions: Vectors) -> dict[Any, Floats]:
    """Copies, since environments tend to move their bodies in place."""
    if not isinstance(positions, Mapping):
        raise InputError(
            f"positions must give a mapping from names to points, got {positions!r:.60}."
        )
    points = {k: floats(f"The position of {k}", v, None).copy() for k, v in positions.items()}
    if len({len(point) for point in points.values()}) > 1:
        raise InputError("positions mixes 2D and 3D points.")
    return points


def _distance_to_segment(point: Floats, start: Floats, end: Floats) -> float:
    along, offset = end - start, point - start
    share = np.clip(offset @ along / (along @ along or 1.0), 0, 1)
    return float(np.linalg.norm(offset - share * along))


def _changed(result: Result, step: Floats, status: Status) -> Result:
    """The answer with another step, because the action space could not express its own."""
    return result._replace(
        point=result.point - result.step + step,
        step=step,
        status=max(result.status, status),
        intervened=True,
        correction=np.linalg.norm(result.proposed - step),
        cause=result.cause or Cause.BOUNDS,
    )
