"""The sets that a caller passes for one step, as the table that the kernels read."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from safeshield._checks import Floats, finite
from safeshield._compile import Table
from safeshield.errors import InputError
from safeshield.geometry.obstacles import tabulate
from safeshield.geometry.sets import Intersection, Set, checked_sets, ellipsoid_rows, pieces
from safeshield.shield.bodies import body_axes
from safeshield.shield.solvers.intersections import Envelope

Steps: TypeAlias = ArrayLike | Sequence[Any]
"""Numbers, among which None may stand."""


class Estimates:
    """One row for each convex piece of each neighbour's set.

    Attributes:
        rows: The table of `SET`.
        vertices: The engine's vertices followed by those of these rows, or None if they have none.
        envelopes: For each row that stands for an intersection, the polytope around that.
        owners: For each row, which neighbour it is about, or None if each has one row.
    """

    rows: Table
    vertices: Floats | None = None
    owners: list[int] | None = None

    def __init__(
        self,
        name: str,
        sets: Set | Iterable[Set],
        dim: int,
        fixed_vertices: Floats,
        radii: ArrayLike | None,
        bystander_steps: Steps | None,
    ) -> None:
        self.envelopes: dict[int, Envelope] = {}
        listed: list[Any] = list(sets) if hasattr(sets, "__iter__") else [sets]
        self._fixed_vertices, self._details = fixed_vertices, {}
        if radii is not None:
            self._details["body"] = body_axes("neighbor_radii", radii, (len(listed),), dim)
        if bystander_steps is not None:
            self._details["reach"] = reaches(bystander_steps, (len(listed),))
        plain = ellipsoid_rows(listed, dim)
        if plain is not None:  # The usual case, which must be quick.
            self.rows = plain
            for field, values in self._details.items():
                self.rows[field] = values
            return
        self._pieces: list[Any] = []
        self.owners = []
        for i, region in enumerate(checked_sets(name, listed, dim)):
            for piece in pieces(region):
                if isinstance(piece, Intersection):
                    self.envelopes[len(self._pieces)] = Envelope(f"{name}[{i}]", piece)
                self._pieces.append(piece)
                self.owners.append(i)
        self._tabulate()

    def tighten(self, constraints: Table, position: Floats, point: Floats) -> bool:
        """Cut closer to the intersections that bind a step. False if all are close enough."""
        cut = [
            self.envelopes[source].tighten(position, point, stretch[: len(position)])
            for source, stretch in zip(
                constraints["source"], constraints["convex"]["stretch"], strict=True
            )
            if source in self.envelopes
        ]
        self._tabulate()
        return any(cut)

    def _tabulate(self) -> None:
        for row, envelope in self.envelopes.items():
            self._pieces[row] = envelope.polytope
        self.rows, own = tabulate(self._pieces, len(self._fixed_vertices))
        self.vertices = np.concatenate([self._fixed_vertices, own])
        for field, values in self._details.items():
            self.rows[field] = values[self.owners]


def reaches(bystander_steps: Steps, shape: tuple[int, ...]) -> Floats:
    """The `SET` field ``reach``, from steps in which None stands for an agent with a shield."""
    given = np.asarray(bystander_steps, dtype=object)
    shielded = np.equal(given, None)  # type: ignore[call-overload]
    steps = finite("bystander_steps", np.where(shielded, 0.0, given).tolist())
    if steps.shape not in ((), shape) or (steps < 0).any():
        raise InputError(
            f"bystander_steps must have shape {shape}, and hold each bystander's longest step and "
            f"None for each neighbour with a shield, got {bystander_steps!r:.60}."
        )
    return np.broadcast_to(np.where(shielded, -1.0, steps), shape)
