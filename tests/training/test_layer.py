"""The layer's forward pass is the shield's, and its gradient that of finite differences."""

import collections
import warnings

import numpy as np
import pytest
import torch

import safeshield as ss
from safeshield.shield import binding, records
from safeshield.training import ShieldLayer, layer

NUDGES = 1e-6, 1e-5, 1e-4, 1e-3  # Short ones meet the solver's tolerance, and long ones kinks.


def crowd(rng, dim, size, neighbors=3, gaps=(0.4, 0.8), blur=0.06):
    """Agents with neighbours all round, some goals within a step and some beyond."""

    def directions(*shape):
        vectors = rng.normal(size=(*shape, dim))
        return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)

    positions = rng.uniform(-0.5, 0.5, (size, dim))
    goals = positions + directions(size) * rng.uniform(0.05, 0.5, (size, 1))
    away = directions(size, neighbors) * rng.uniform(*gaps, (size, neighbors, 1))
    roots = blur * rng.normal(size=(size, neighbors, dim, dim))
    return [
        positions,
        goals,
        positions[:, None] + away,
        roots @ roots.mT + blur**2 / 9 * np.eye(dim),
    ]


def errors(shield, inputs, rng, varied=range(4), **options):
    """For each input and projected agent away from a kink, how far its slope is off."""
    tensors = [torch.tensor(array, requires_grad=True) for array in inputs]
    points, weights = ShieldLayer(shield)(*tensors, **options), rng.normal(size=inputs[0].shape)
    result = shield.filter_batch(*inputs, **options)
    np.testing.assert_array_equal(points.detach(), result.point)
    points.backward(torch.tensor(weights))
    found, here = [], (result.point * weights).sum(axis=1)
    for i in varied:
        way = rng.normal(size=inputs[i].shape)
        way = 0.02 * (way + way.mT) if i == 3 else way

        def value(nudge, i=i, way=way):
            moved = [*inputs[:i], inputs[i] + nudge * way, *inputs[i + 1 :]]
            return (shield.filter_batch(*moved, **options).point * weights).sum(axis=1)

        ours = (tensors[i].grad.numpy() * way).reshape(len(way), -1).sum(axis=1)
        slopes = np.array([[(value(h) - here) / h for h in (-size, size)] for size in NUDGES])
        smooth = np.ptp(slopes[1], axis=0) < 2e-3 * (1 + np.abs(ours))
        assert smooth.mean() > 0.9
        found.append((np.abs(ours - slopes.mean(axis=1)).min(axis=0) / (1 + np.abs(ours)))[smooth])
    assert np.mean(result.status == ss.Status.PROJECTED) > 0.05
    return np.concatenate(found)


def obstacles(dim):
    tilt = np.eye(dim) * 0.03 + 0.015
    box = ss.Polytope.box([0.2, -0.3, -0.2][:dim], [0.5, 0.0, 0.1][:dim])
    return [box, ss.Ellipsoid([-0.4, 0.3, 0.2][:dim], tilt)]


def fences(dim):
    ones, tilt = np.ones(dim), np.eye(dim) + 0.4
    return {
        "box": {"within": ss.Polytope.box(-0.45 * ones, 0.45 * ones)},
        "ellipsoid": {"within": ss.Ellipsoid(0.05 * ones, 0.2 * tilt)},
        "box of steps": {"step_within": ss.Polytope.box(-0.06 * ones, 0.12 * ones)},
        "ellipsoid of steps": {"step_within": ss.Ellipsoid(0.02 * ones, 0.005 * tilt)},
    }


@pytest.fixture
def kinds(monkeypatch):
    """Counts the kinds of constraint that have been differentiated."""
    counts, original = collections.Counter(), layer.linearized_steps

    def counting(steps, bindings, problem):
        counts.update(bindings["kind"].ravel().tolist())
        return original(steps, bindings, problem)

    monkeypatch.setattr(layer, "linearized_steps", counting)
    return counts


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("cell", ["buffered", "inflated"])
class TestFiniteDifferences:
    @pytest.fixture(autouse=True)
    def _check(self, rng, size, dim, cell):
        def check(shield=None, scene=None, **options):
            inputs = crowd(rng, dim, self.agents, **scene or {})
            keywords = {"radius": 0.2, "max_step": 0.2, "cell": cell} | (shield or {})
            found = errors(ss.Shield(**keywords), inputs, rng, **options)
            assert np.quantile(found, 0.9) < 1e-6
            assert np.quantile(found, 0.999) < 1e-2

        self.check, self.agents = check, size(400, 2000)

    def test_neighbours_and_the_step_limit(self, kinds, cell):
        self.check()
        own = [records.CONE, binding.CAP] if cell == "buffered" else [records.VORONOI]
        assert min(kinds[kind] for kind in (records.BALL, *own)) > 0

    def test_no_step_limit(self):
        self.check({"max_step": np.inf})

    def test_exact_neighbours(self):
        self.check(scene={"blur": 0.0}, varied=range(3))

    def test_a_large_crowd(self):
        self.check(scene={"neighbors": 30, "gaps": (0.6, 2.0)})

    def test_obstacles(self, kinds, dim):
        self.check({"obstacles": obstacles(dim), "radius": 0.1}, {"neighbors": 1})
        assert min(kinds[binding.FACE], kinds[records.CONE]) > 0

    def test_obstacles_alone_with_a_wide_margin(self, dim):
        shield = {"obstacles": obstacles(dim), "radius": [0.05, 0.1, 0.07][:dim], "margin": 0.1}
        self.check(shield, {"neighbors": 0}, varied=range(2))

    @pytest.mark.parametrize("fence", fences(2))
    def test_fences(self, dim, fence):
        self.check(fences(dim)[fence])

    def test_unequal_bodies_bystanders_and_a_mask(self, rng, dim):
        shape = self.agents, 3
        self.check(
            {"radius": [0.1, 0.2, 0.15][:dim]},
            mask=rng.random(shape) < 0.8,
            neighbor_radii=rng.uniform(0.1, 0.25, (*shape, dim)),
            bystander_steps=np.where(rng.random(shape) < 0.5, 0.05, None),
        )


def test_oval_bodies_in_2d_get_the_gradient_of_the_same_scene_in_3d(rng):
    """In 2D the solver finds their steps to micrometres only, which blurs finite differences."""
    flat, gradients = crowd(rng, 2, 400), []
    solid = [np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, 1)]) for array in flat]
    solid[3] = np.pad(solid[3], [(0, 0), (0, 0), (0, 1), (0, 0)]) + np.diag([0, 0, 0.001])
    for inputs, radius in ((flat, [0.1, 0.2]), (solid, [0.1, 0.2, 0.2])):
        goals = torch.tensor(inputs[1], requires_grad=True)
        ShieldLayer(ss.Shield(radius, 0.2))(inputs[0], goals, *inputs[2:])[:, :2].sum().backward()
        gradients.append(goals.grad[:, :2])
    np.testing.assert_allclose(*gradients, atol=1e-3)


def test_a_wall_passes_the_gradient_along_it_and_none_into_it():
    shield = ss.Shield(0.2, 1.0, obstacles=[ss.Polytope.box((0.5, -9), (9, 9))])
    none = np.zeros((1, 0, 2)), np.zeros((1, 0, 2, 2))
    slide = lambda goal: ShieldLayer(shield)([[0, 0]], goal[None], *none)[0]  # noqa: E731
    jacobian = torch.autograd.functional.jacobian(slide, torch.tensor([0.4, 0.3]))
    np.testing.assert_allclose(jacobian, [[0, 0], [0, 1]], atol=1e-6)


@pytest.mark.parametrize("cell", ["buffered", "inflated"])
@pytest.mark.parametrize("blur", [0.0, 0.01])
def test_torchs_own_check_passes_head_on(cell, blur):
    module, shapes = ShieldLayer(ss.Shield(0.2, 0.5, cell)), blur * np.eye(2)[None, None]
    inputs = [[[0.0, 0]], [[0.4, 0]], [[[0.8, 0]]]]
    tensors = [torch.tensor(x, dtype=torch.float64, requires_grad=True) for x in inputs]
    assert torch.autograd.gradcheck(lambda *x: module(*x, shapes), tensors, eps=1e-5, atol=1e-4)


def test_float32_gets_the_certified_points_unrounded(rng):
    tensors = [torch.tensor(x, dtype=torch.float32, requires_grad=True) for x in crowd(rng, 2, 50)]
    shield = ss.Shield()
    points = ShieldLayer(shield)(*tensors)
    expected = shield.filter_batch(*(tensor.detach().numpy() for tensor in tensors)).point
    np.testing.assert_array_equal(points.detach(), expected)
    points.square().sum().backward()
    assert all(x.grad.dtype == torch.float32 and x.grad.any() for x in tensors)


def test_nan_is_reported_and_stays_out_of_every_gradient(rng):
    inputs, mask = crowd(rng, 2, 50), np.ones((50, 3), bool)
    inputs[1][0] = inputs[2][1, 0] = inputs[2][:, 2] = inputs[3][:, 2] = np.nan
    mask[:, 2] = False
    tensors = [torch.tensor(array, requires_grad=True) for array in inputs]
    with pytest.warns(RuntimeWarning, match="2 agents hold NaN"):
        points = ShieldLayer(ss.Shield())(*tensors, mask)
    points.sum().backward()
    np.testing.assert_array_equal(points[:2].detach(), inputs[0][:2])
    assert all(tensor.grad.isfinite().all() for tensor in tensors)


def test_an_answer_that_is_no_exact_projection_is_reported(rng):
    module, tensors = ShieldLayer(ss.Shield()), [torch.tensor(x) for x in crowd(rng, 3, 200)]
    tensors[1].requires_grad_()
    with warnings.catch_warnings(action="error"):
        module(*tensors).sum().backward()
    module.shield = ss.Shield(max_iterations=1)
    with pytest.warns(RuntimeWarning, match="The solver fell short"):
        module(*tensors).sum().backward()


@pytest.mark.parametrize(
    ("keywords", "name"),
    [
        ({"dynamics": ss.Unicycle()}, "Unicycle"),
        ({"dynamics": ss.Momentum()}, "Momentum"),
        ({"solver": "ecos", "cell": "inflated"}, 'solver="ecos"'),
        ({"within": ss.Polygon([(0, 0), (2, 0), (1, 1), (2, 2), (0, 2)])}, "a concave"),
        ({"dynamics": ss.DoubleIntegrator(0.01)}, "DoubleIntegrator"),
        ({"max_iterations": 2}, "a solver that max_iterations"),
    ],
)
def test_a_shield_with_no_exact_gradient_is_refused_by_name(keywords, name):
    with pytest.raises(ss.InputError, match=f"cannot differentiate {name}"):
        ShieldLayer(ss.Shield(**keywords))


def test_gradients_that_there_are_none_of_are_refused(rng):
    module, tensors = ShieldLayer(ss.Shield()), [torch.tensor(x) for x in crowd(rng, 2, 5)]
    with pytest.raises(ss.InputError, match="by neighbor_radii"):
        module(*tensors, neighbor_radii=torch.ones(5, 3, requires_grad=True))
    tensors[1].requires_grad_()
    with pytest.raises(ss.InputError, match="no second derivative"):
        torch.autograd.grad(module(*tensors).sum(), tensors[1], create_graph=True)
