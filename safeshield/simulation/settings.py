"""What the simulator's kernels need to know of a scenario."""

import numpy as np

from safeshield._compile import Table
from safeshield.scenarios.resolved import ResolvedScenario
from safeshield.shield.bodies import longest_claim
from safeshield.shield.engine import Engine, Rules
from safeshield.simulation.lidar import TURNING
from safeshield.simulation.records import RULES

_OBSTACLE_VIEW = 6.0  # In radii, beyond what the agent can reach in a step.


def engine_for(resolved: ResolvedScenario) -> Engine:
    scenario, dynamics, pairs = resolved.scenario, resolved.dynamics, resolved.pairs
    rules = Rules(resolved.dim, scenario.cell, scenario.margin, dynamics, pairs, scenario.shield)
    return Engine(rules, resolved.obstacles, obstacle_view(resolved))


def obstacle_view(resolved: ResolvedScenario) -> float:
    """How far from its centre an agent is shown obstacles. It exceeds how far they can matter."""
    claim = longest_claim(float(resolved.specs["max_step"].max()), resolved.dynamics)
    return _OBSTACLE_VIEW / 2 * resolved.pairs.keep_out + claim + resolved.scenario.tube


def rules_table(resolved: ResolvedScenario) -> Table:
    scenario, rules = resolved.scenario, np.zeros(1, RULES)
    derived = {
        "n_agents": resolved.n_agents,
        "unicycle": scenario.dynamics in TURNING,
        "filtered": scenario.estimator == "filter",
        "sensing_range": resolved.sensing_range,
        "fastest": resolved.specs["max_step"].max(),
        "spacing": resolved.spacing,
    }
    for name in RULES.names or ():
        rules[name] = derived[name] if name in derived else getattr(scenario, name)
    return rules
