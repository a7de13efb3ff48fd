"""The shield around a VMAS environment."""

from collections.abc import Mapping
from typing import Any

from vmas.simulator.environment import Environment

from safeshield.errors import InputError
from safeshield.wrappers.vmas.shield import WorldShield


class _Forwarding:
    """Stands for ``_inner``: attributes are set there, and read there unless it has its own."""

    _inner: Any

    def __getattr__(self, name: str) -> Any:
        if name == "_inner" or name.startswith("__"):
            raise AttributeError(name)
        return getattr(self._inner, name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._inner, name, value)


class _Scenario(_Forwarding):
    """The scenario with our keys in its infos, which is where TorchRL looks for their shapes."""

    def __init__(self, inner: Any, shield: WorldShield) -> None:
        vars(self).update(_inner=inner, _shield=shield)

    def info(self, agent: Any) -> dict[str, Any]:
        return self._shield.infos()[self._shield.env.agents.index(agent)] | self._inner.info(agent)


class ShieldedVmas(_Forwarding, Environment):
    """See `shield_vmas`."""

    def __init__(self, env: Environment, **settings: Any) -> None:
        if isinstance(env, ShieldedVmas):
            raise InputError("This environment has a shield already.")
        if not isinstance(env, Environment):
            raise InputError(
                f"env must be what vmas.make_env returns, unwrapped, got {type(env).__name__}. "
                "Shield that, and wrap the result: VmasWrapper(shield_vmas(vmas.make_env(...)))."
            )
        shield = WorldShield(env, **settings)
        self.__dict__.update(_inner=env, _shield=shield, scenario=_Scenario(env.scenario, shield))

    def step(self, actions: Any) -> Any:
        *returned, infos = self._inner.step(self._shield.protect(actions))
        self._shield.audit()
        return [*returned, self._with_ours(infos)]

    def _reset(
        self,
        seed: int | None = None,
        return_observations: bool = True,
        return_info: bool = False,
        return_dones: bool = False,
    ) -> Any:
        returned = self._inner._reset(seed, return_observations, return_info, return_dones)
        self._shield.restart(slice(None), seed)
        return self._after_reset(returned, return_info, return_observations or return_dones)

    def _reset_at(
        self,
        index: int,
        return_observations: bool = True,
        return_info: bool = False,
        return_dones: bool = False,
    ) -> Any:
        returned = self._inner._reset_at(index, return_observations, return_info, return_dones)
        self._shield.restart(index)
        return self._after_reset(returned, return_info, return_observations or return_dones)

    def _get_from_scenario(
        self,
        get_observations: bool,
        get_rewards: bool,
        get_infos: bool,
        get_dones: bool,
        dict_agent_names: bool | None = None,
    ) -> Any:
        wanted = get_observations, get_rewards, get_infos, get_dones, dict_agent_names
        returned = self._inner._get_from_scenario(*wanted)
        return [*returned[:-1], self._with_ours(returned[-1])] if get_infos else returned

    def _seed(self, seed: int | None = None) -> Any:
        self._shield.senses.seed(seed)
        return self._inner._seed(seed)

    def to(self, device: Any) -> None:
        self._inner.to(device)

    def _after_reset(self, returned: Any, has_infos: bool, has_more: bool) -> Any:
        """VMAS gives the infos last, or alone if nothing else was asked for."""
        if has_infos and has_more:
            return [*returned[:-1], self._with_ours(returned[-1])]
        return self._with_ours(returned) if has_infos else returned

    def _with_ours(self, theirs: Any) -> Any:
        if isinstance(theirs, Mapping):
            return dict(zip(theirs, self._with_ours(list(theirs.values())), strict=True))
        return [ours | own for ours, own in zip(self._shield.infos(), theirs, strict=True)]
