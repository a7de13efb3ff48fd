"""Gymnasium-Robotics' PointMaze, whose ball has momentum and next to no damping, behind the shield.

python -m envs.point_maze
"""

from typing import Any

import gymnasium
import gymnasium_robotics
import numpy as np

import safeshield as ss
from safeshield.envs import ShieldedEnv

gymnasium.register_envs(gymnasium_robotics)

TOP_SPEED = 5.0  # PointMaze clips the velocity at this, in metres a second.


def shielded(env: Any) -> ShieldedEnv:
    model = env.unwrapped.model
    dt, friction = model.opt.timestep, model.dof_damping[0]
    inertia = model.body("particle").mass[0] + dt * friction  # MuJoCo damps implicitly.
    push, damping = model.actuator_gear[0, 0] * dt**2 / inertia, dt * friction / inertia
    blocks = [model.geom(i) for i in range(model.ngeom) if model.geom(i).name.startswith("block")]

    def coasting() -> Any:
        return (1 - damping) * dt * env.unwrapped.data.qvel

    return ShieldedEnv(
        env,
        position=lambda env: env.unwrapped.data.qpos,
        velocity=lambda env: dt * env.unwrapped.data.qvel,
        to_step=lambda action: coasting() + push * action,
        to_action=lambda step, proposed: (step - coasting()) / push,
        radius=model.geom("particle_geom").size[0],
        max_step=TOP_SPEED * dt,
        dynamics=ss.DoubleIntegrator(push, damping),
        obstacles=[ss.Polytope.box((b.pos - b.size)[:2], (b.pos + b.size)[:2]) for b in blocks],
        margin=0.003,  # MuJoCo's contacts begin early.
    )


def steps_at_a_wall(env: Any, seed: int, steps: int = 300) -> tuple[int, float]:
    """Push hard in one direction after another. Also returns the top speed."""
    random, maze = np.random.default_rng(seed), env.unwrapped
    env.reset(seed=seed)
    contacts, fastest = 0, 0.0
    for step in range(steps):
        if step % 60 == 0:
            action = np.float32(random.normal(0, 2, 2).clip(-1, 1))
        env.step(action)
        touched = (maze.model.geom(i).name for i in maze.data.contact.geom.ravel())
        contacts += any(name.startswith("block") for name in touched)
        fastest = max(fastest, float(np.linalg.norm(maze.data.qvel)))
    return contacts, fastest


def main(episodes: int = 200) -> None:
    bare = gymnasium.make("PointMaze_Medium-v3")
    for label, env in (("no shield", bare), ("shield", shielded(bare))):
        contacts, speeds = np.transpose([steps_at_a_wall(env, seed) for seed in range(episodes)])
        print(f"{label}: {contacts.sum():.0f} steps at a wall, at up to {speeds.max():.1f} m/s")


if __name__ == "__main__":
    main()
