"""The batched simulator as a TorchRL environment, laid out as TorchRL's ``VmasEnv`` is."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from tensordict import TensorDict, TensorDictBase
from torchrl.data import Bounded, Categorical, Composite, Unbounded
from torchrl.envs import EnvBase

from safeshield._compile import Table
from safeshield.sensing.rng import spawn_seeds
from safeshield.simulation.infos import info_arrays
from safeshield.simulation.records import OUTCOME
from safeshield.simulation.simulator import Simulator

GROUP = "agents"
_ENDS = "done", "terminated", "truncated"


class TorchEnv(EnvBase):
    """W worlds of N agents, with the batch size (W,). One call steps them all.

    ============================== =================================================================
    ``("agents", "observation")``  shape (W, N, size)
    ``("agents", "action")``       shape (W, N, dim), or (W, N) if discrete
    ``("agents", "action_mask")``  with discrete actions, shape (W, N, actions)
    ``("agents", "reward")``       shape (W, N, 1)
    ``("agents", "info", KEY)``    each key of the infos as floats, shape (W, N, 1) or (W, N, dim)
    ``"state"``                    for a central critic, as PettingZoo's ``state()``
    ``"done"``                     and ``"terminated"`` and ``"truncated"``, shape (W, 1)
    ============================== =================================================================

    ``reset(options=...)`` takes the options of `BatchEnv.reset`.
    """

    def __init__(self, simulator: Simulator, device: Any = "cpu") -> None:
        worlds, count = simulator.n_worlds, simulator.n_agents
        super().__init__(batch_size=torch.Size([worlds]), device=device)
        self._simulator, self.scenario, self.n_agents = simulator, simulator.scenario, count
        self.group_map = {GROUP: [f"agent_{i}" for i in range(count)]}
        self._seeds: NDArray[np.uint64] | None = None
        self._observations: NDArray[np.float32] | None = None

        def of_agents(**specs: Any) -> Composite:
            return Composite({GROUP: Composite(specs, shape=(worlds, count))}, shape=(worlds,))

        info = self._info(np.zeros((worlds, count), OUTCOME))
        self.observation_spec = of_agents(
            observation=Unbounded((worlds, count, simulator.observation_size)),
            info=Composite({k: Unbounded(v.shape) for k, v in info.items()}, shape=(worlds, count)),
        ).set("state", Unbounded(simulator.states().shape))
        self.action_spec = of_agents(action=Bounded(-1.0, 1.0, (worlds, count, simulator.dim)))
        if simulator.discrete:
            moves = len(simulator.discrete.moves)
            self.action_spec = of_agents(action=Categorical(moves, (worlds, count)))
            mask = Categorical(2, (worlds, count, moves), dtype=torch.bool)
            self.observation_spec = self.observation_spec.clone().set((GROUP, "action_mask"), mask)
        self.reward_spec = of_agents(reward=Unbounded((worlds, count, 1)))
        flags = {key: Categorical(2, (worlds, 1), dtype=torch.bool) for key in _ENDS}
        self.done_spec = Composite(flags, shape=(worlds,))

    def _set_seed(self, seed: int | None) -> None:
        self._seeds = None if seed is None else spawn_seeds(seed, self._simulator.n_worlds)

    def _reset(self, tensordict: TensorDictBase | None, options: Any = None) -> TensorDictBase:
        simulator = self._simulator
        mask = None if tensordict is None else tensordict.get("_reset", None)
        chosen = np.ones(simulator.n_worlds, bool)
        if mask is not None and self._observations is not None:
            chosen = mask.cpu().numpy().ravel()
        seeds = None if self._seeds is None else self._seeds[chosen]
        # A copy, since the tensors of the last step share the memory of its observations.
        latest = None if self._observations is None else self._observations.copy()
        self._observations, self._seeds = simulator.reset(seeds, chosen, latest, options), None
        return self._moment(np.zeros((simulator.n_worlds, simulator.n_agents), OUTCOME))

    def _step(self, tensordict: TensorDictBase) -> TensorDictBase:
        actions = tensordict[GROUP, "action"].detach().cpu().numpy()
        moves = self._simulator.vectors("actions", actions, *self.batch_size, self.n_agents)
        self._observations, outcomes = self._simulator.step(moves)
        rewards = outcomes["reward"][..., None].astype(np.float32)
        return self._moment(outcomes).set((GROUP, "reward"), torch.from_numpy(rewards))

    def _moment(self, outcomes: Table) -> TensorDictBase:
        worlds = self._simulator.worlds
        terminated, truncated = (worlds[key][:, None].copy() for key in _ENDS[1:])
        agents: dict[str, Any] = {"observation": self._observations, "info": self._info(outcomes)}
        if self._simulator.discrete:
            agents["action_mask"] = self._simulator.action_masks()
        entries = dict(zip(_ENDS, (terminated | truncated, terminated, truncated), strict=True))
        entries |= {GROUP: TensorDict(agents, outcomes.shape), "state": self._simulator.states()}
        return TensorDict(entries, self.batch_size, device=self.device)

    def _info(self, outcomes: Table) -> dict[str, NDArray[np.float32]]:
        info = info_arrays(outcomes, self._simulator.dim) | self._simulator.figures
        return {k: v.astype(np.float32).reshape(*outcomes.shape, -1) for k, v in info.items()}
