"""Draws hard problems, asks the shield, and hands the very same floats to the exact checker."""

import math
from typing import NamedTuple

import numpy as np

import safeshield as ss
from safeshield.geometry.obstacles import tabulate
from safeshield.geometry.table import padded
from safeshield.shield.bodies import PairBounds
from safeshield.shield.braking.brakes import Brakes
from safeshield.shield.braking.records import new_motions, new_vehicles
from safeshield.shield.cells import FIXED
from safeshield.shield.engine import Engine, Rules
from safeshield.shield.records import AGENT
from tests.exact import promises
from tests.exact.shapes import Ellipsoid, Hull, rational
from tests.reference import random_direction, random_shape

SHARES = {"buffered": 3, "inflated": 2, "obstacle": 1, "bystander": 1, "braking": 3}
_GOALS = 4  # For each set. Every other one is moved to the edge of what passes.
_HALVINGS = 56


class Kind(NamedTuple):
    """What the problems of one batch share. ``margin`` is a share of ``scale``."""

    rule: str
    dim: int
    polytopes: bool
    scale: float
    margin: float

    @classmethod
    def draw(cls, rng, rule):
        dim, polytopes = rng.choice([2, 2, 3]), rng.random() < 0.3
        return cls(rule, dim, polytopes, rng.choice([1e-3, 1, 1, 1e3]), rng.choice([0, 1e-6]))


class Batch:
    """Agents that each face one set, which is a point, thin, huge or plain, and often grazed."""

    def __init__(self, rng, kind, sets):
        self.kind, self.rng, count = kind, rng, sets * _GOALS
        dim, scale = kind.dim, kind.scale
        self.agents = agents = np.zeros(count, AGENT)
        axes = np.where(rng.random((sets, 1)) < 0.2, rng.uniform(0.5, 1, (sets, dim)), 1.0)
        axes *= scale * rng.uniform(0.05, 0.3, (sets, 1))
        positions = scale * rng.choice([0, 1, 1e3, 1e6], (sets, 1)) * rng.normal(size=(sets, dim))
        toward = np.array([random_direction(rng, dim) for _ in range(sets)])
        self.contact = axes * (1 if kind.rule == "obstacle" else 2)
        touch = 1 / np.linalg.norm(toward / self.contact, axis=1)
        gaps = scale * rng.choice([-0.3, 1, 1], sets) * 10 ** rng.uniform(-15, 0, sets)
        gaps = np.where(rng.random(sets) < 0.5, gaps, scale * rng.uniform(0, 0.5, sets))
        nearest = positions + toward * np.maximum(touch + gaps, 0.1 * touch)[:, None]
        self.sets = [self._set_beyond(*pair) for pair in zip(nearest, toward, strict=True)]
        self.rows, self.vertices = tabulate(self.sets)
        agents["position"], agents["body"], self.toward = (
            padded(np.repeat(field, _GOALS, axis=0)) for field in (positions, axes, toward)
        )
        agents["first"], agents["count"], agents["clear"] = np.arange(count) // _GOALS, 1, math.inf
        agents["max_step"] = scale
        self.ways = scale * rng.choice([0, 0.01, 0.05], sets)
        self.rows["reach"] = {"obstacle": FIXED, "bystander": self.ways}.get(kind.rule, -1.0)
        cell = "inflated" if kind.rule == "inflated" else "buffered"
        pairs = PairBounds.of(axes, kind.margin * scale, None)
        self.engine = Engine(Rules(dim, cell, kind.margin * scale, None, pairs))
        if kind.rule == "braking":
            self._draw_motions()

    def _set_beyond(self, point, toward):
        """A set whose nearest point is about ``point``."""
        rng, dim = self.rng, self.kind.dim
        size = self.kind.scale * rng.choice([0, 0.01, 0.3, 0.3, 1e2, 1e4])
        shape = random_shape(rng, dim, size, rng.choice([1, 3, 1e3, 1e9]))
        if not self.kind.polytopes:
            lean = shape @ toward
            return ss.Ellipsoid(point + lean / math.sqrt(toward @ lean or 1), shape)
        corners = rng.normal(size=(6, dim)) @ shape / (size or 1)
        depths = corners @ toward
        depths = np.where(rng.random(6) < 0.3, depths, depths.min())  # Some make a face.
        corners += point - np.outer(depths, toward)
        return ss.Polytope.from_vertices(corners)

    def _draw_motions(self):
        rng, scale, count = self.rng, self.kind.scale, len(self.agents)
        self.vehicles = vehicles = new_vehicles(count, ss.DoubleIntegrator(), 0.0)
        self.agents["max_acceleration"] = scale * rng.choice([0.02, 0.05, 0.2], count)
        vehicles["damping"], vehicles["delay"], vehicles["overrun"], vehicles["tube"] = (
            rng.choice([0, 0, 0, value], count) for value in (0.25, 1.5, 1, 0.01 * scale)
        )
        self.motions = motions = new_motions(len(self.ways), self.ways)
        motions["tube"], motions["padding"] = scale * rng.choice([0, 0, 0.01], (2, len(motions)))
        for i in np.flatnonzero(rng.random(len(motions)) < 0.25):
            motions["velocity"][i] = padded(0.03 * scale * random_direction(rng, self.kind.dim))
            motions["velocity_error"][i], motions["max_acceleration"][i] = (
                scale * 1e-3 * (1 - rng.random(2))
            )
            motions["max_step"][i] = scale

    def ask(self, steps, rows=slice(None)):
        """The agents with their answers, and whether each has a step that was certified."""
        agents = self.agents[rows].copy()
        agents["goal"] = agents["position"] + steps
        if self.kind.rule != "braking":
            self.engine.shield(agents, self.rows, 1, self.vertices)
            return agents, agents["step"].any(axis=1)
        vehicles = self.vehicles[rows].copy()
        agents["velocity"] = steps / (1 - vehicles["damping"][:, None])
        brakes = Brakes(self.engine, ss.DoubleIntegrator(), 0)
        brakes.shield(agents, vehicles, self.rows, self.motions, 1, self.vertices)
        return agents, vehicles["certified"] & agents["step"].any(axis=1)

    def answers(self):
        """Answers to random proposals, and to the last float that passes on the way to one."""
        rng, count, dim = self.rng, len(self.agents), self.kind.dim
        lengths = np.where(rng.random(count) < 0.3, 10 ** rng.uniform(-9, 0, count), 1)
        lengths = (0.1 * self.kind.scale * lengths * rng.random(count))[:, None]
        steps = lengths * (self.toward + padded(rng.normal(size=(count, dim))) / 2)
        rows = np.arange(0, count, 2)
        passing = lengths * (padded(rng.normal(size=(count, dim))) / 2 - self.toward)
        passing = passing[rows] * (rng.random((len(rows), 1)) < 0.7)
        failing = steps[rows]
        for _ in range(_HALVINGS):
            middle = (passing + failing) / 2
            agents, certified = self.ask(middle, rows)
            passes = (certified & (agents["status"] == ss.Status.UNCHANGED))[:, None]
            passing, failing = np.where(passes, middle, passing), np.where(passes, failing, middle)
        steps[rows] = passing
        return self.ask(steps)

    def verdicts(self):
        """The checker's verdict on each certified step that moves."""
        agents, certified = self.answers()
        agents, owners = agents[certified], agents["first"][certified]
        if not len(agents):
            return np.zeros(0, int)
        position = rational(agents["position"])
        step = rational(agents["point"]) - position
        contact = self.contact[owners][:, [0, 1, -1]]
        pair = promises.Pair(self._exact_sets(owners, position), rational(contact))
        margin = rational(np.full(len(step), self.kind.margin * self.kind.scale))
        if self.kind.rule == "bystander":
            return promises.bystander(pair, step, margin, rational(self.ways[owners]))
        if self.kind.rule != "braking":
            return getattr(promises, self.kind.rule)(pair, step, margin)
        vehicles, motions = self.vehicles[certified], self.motions[owners]
        timed = np.isfinite(motions["velocity_error"])
        plan = promises.Plan(
            rational(agents["max_acceleration"]),
            rational(
                1e-9 * agents["max_acceleration"] + np.spacing(abs(agents["point"])).sum(1) / 2
            ),
            *(rational(vehicles[name]) for name in ("damping", "delay", "overrun")),
            *(rational(motions[name]) for name in ("max_step", "velocity")),
            *(
                rational(np.where(timed, motions[k], 0))
                for k in ("velocity_error", "max_acceleration")
            ),
            rational(motions["padding"]) + rational(motions["tube"]),
        )
        margin += rational(vehicles["tube"]) + rational(motions["tube"])
        return promises.braking(pair, step, margin, plan)

    def _exact_sets(self, owners, position):
        if self.kind.polytopes:
            six = [np.resize(region.vertices, (6, region.dim)) for region in self.sets]
            corners = rational(padded(np.array(six)))[owners]
            return Hull(corners - position[:, None], rational(np.zeros(corners.shape[:2])))
        centers = rational(padded(np.array([region.center for region in self.sets])))
        matrices = np.array([_semidefinite(region.shape) for region in self.sets])
        return Ellipsoid(centers[owners] - position, matrices[owners])


def tally(rng, rule, answers):
    """How many of at least so many certified steps get each verdict."""
    counts, sets = np.zeros(3, int), int(min(1 + answers / 20, 250))
    while counts.sum() < answers:
        counts += np.bincount(Batch(rng, Kind.draw(rng, rule), sets).verdicts(), minlength=3)
    return counts


def _semidefinite(shape):
    """Rounding can leave a thin shape indefinite. It is then thickened by as little as will do."""
    matrix, extra = rational(padded(padded(shape).T)), rational(np.trace(shape) * 2.0**-60)
    while True:
        (a, b, c), (_, d, e), (_, _, f) = matrix
        determinant = a * (d * f - e * e) - b * (b * f - c * e) + c * (b * e - c * d)
        if min(a, d, f, a * d - b * b, a * f - c * c, d * f - e * e, determinant) >= 0:
            return matrix
        matrix[range(len(shape)), range(len(shape))] += (extra := 2 * extra)
