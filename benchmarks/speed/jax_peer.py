"""Times JaxMARL's MPE, in a Python that has it and need not have safeshield.

Each line of the input is a number of worlds, and is answered with the seconds of one step.
"""

import functools
import sys
import time
from collections.abc import Callable
from typing import Any

import jax
import jaxmarl

AGENTS, STEPS = 8, 10


@functools.cache
def rollout(worlds: int) -> Callable[[], Any]:
    """`STEPS` steps in one compiled loop, as JaxMARL's users run them."""
    sizes = {"num_agents": AGENTS, "num_landmarks": AGENTS}
    env = jaxmarl.make("MPE_simple_spread_v3", action_type="Continuous", **sizes)
    key = jax.random.PRNGKey(0)
    start = jax.vmap(env.reset)(jax.random.split(key, worlds))
    actions = jax.random.uniform(key, (STEPS, AGENTS, worlds, 5))
    inputs = jax.random.split(key, (STEPS, worlds)), actions

    def step(last: Any, given: Any) -> Any:
        keys, pushes = given
        named = dict(zip(env.agents, pushes, strict=True))
        observations, state, rewards, *_ = jax.vmap(env.step)(keys, last[1], named)
        return (observations, state), rewards

    run = jax.jit(functools.partial(jax.lax.scan, step)).lower(start, inputs).compile()
    return lambda: jax.block_until_ready(run(start, inputs))


if __name__ == "__main__":
    for line in sys.stdin:
        work, began = rollout(int(line)), time.perf_counter()
        work()
        print("seconds", (time.perf_counter() - began) / STEPS, flush=True)
