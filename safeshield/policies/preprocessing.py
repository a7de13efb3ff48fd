"""What the wrappers around a model's environment did to its observations, to be done again."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield.errors import InputError

_INNER = "venv", "env", "par_env", "aec_env"  # What each library calls the wrapped environment.
_HARMLESS = {
    *("Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder", "RewardWrapper"),
    *("TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "Autoreset", "RecordEpisodeStatistics"),
    *("NormalizeReward", "RecordVideo", "RenderCollection", "HumanRendering", "FlattenObservation"),
    *("SB3VecEnvWrapper", "MarkovVectorEnv", "OrderEnforcingWrapper"),
    *("aec_to_parallel_wrapper", "parallel_to_aec_wrapper"),
}
_ON_ACTIONS = {"RescaleAction", "ClipAction"}  # The model's own action space tells what they do.


class Normalize(NamedTuple):
    """Running moments, which go on changing while the model learns. One for each environment."""

    moments: Sequence[Any]
    epsilon: float
    limit: float = np.inf

    def mean_and_scale(self) -> tuple[Floats, Floats]:
        counts = [part.count for part in self.moments]
        means = np.array([np.ravel(part.mean) for part in self.moments], float)
        mean = np.average(means, 0, counts)
        variances = [np.ravel(part.var) for part in self.moments] + (means - mean) ** 2
        return mean, np.sqrt(np.average(variances, 0, counts) + self.epsilon)

    def __call__(self, values: Floats) -> Floats:
        mean, scale = self.mean_and_scale()
        return ((values - mean) / scale).clip(-self.limit, self.limit)


class Stack(NamedTuple):
    """The last ``frames`` observations, oldest first. Without ``padding`` the first is repeated."""

    frames: int
    padding: NDArray[Any] | float | None

    def __call__(self, values: Floats, earlier: Floats | None, fresh: NDArray[np.bool_]) -> Floats:
        size = values.shape[1]
        padding = values if self.padding is None else np.broadcast_to(self.padding, values.shape)
        start = np.tile(padding, self.frames)
        earlier = start if earlier is None else np.where(fresh[:, None], start, earlier)
        return np.hstack([earlier[:, size:], values])


Stage: TypeAlias = Normalize | Stack


class _Wrapper(NamedTuple):
    kind: type
    read: Callable[[str], list[Any]]  # An attribute, from each copy of the environment.
    changes_spaces: bool = False
    inner_space: Any = None  # Of the observations that it is given.

    def is_a(self, *names: str) -> bool:
        return any(kind.__name__ in names for kind in self.kind.__mro__)


def stages_of(model: Any, name: str) -> list[Stage]:
    """From the environment outward. A wrapper that cannot be repeated is refused by name."""
    stages: list[Stage] = []
    inner = None
    for wrapper in reversed(list(_wrappers(getattr(model, "env", None)))):
        title = wrapper.kind.__name__
        if wrapper.is_a("GoalFrame"):
            if inner:
                raise InputError(f"{name} has {inner} inside GoalFrame. Put it outside.")
        elif stage := _stage(wrapper):
            stages.append(stage)
            inner = title
        elif wrapper.is_a(*_ON_ACTIONS):
            inner = title
        elif not wrapper.is_a("VecNormalize", *_HARMLESS):
            _report(wrapper, name)
    if sum(isinstance(stage, Stack) for stage in stages) > 1:
        raise InputError(f"{name} stacks its frames twice, which safeshield cannot repeat.")
    return stages


def made_for(model: Any) -> dict[str, Any]:
    """What our environment noted on its observation space, which a wrapper may have replaced."""
    inner = (wrapper.inner_space for wrapper in _wrappers(getattr(model, "env", None)))
    notes = (getattr(space, "made_for", None) for space in (model.observation_space, *inner))
    return dict(next(filter(None, notes), {}))


def _stage(wrapper: _Wrapper) -> Stage | None:
    def first(attribute: str) -> Any:
        return wrapper.read(attribute)[0]

    if wrapper.is_a("VecNormalize") and first("norm_obs"):
        return Normalize(wrapper.read("obs_rms"), first("epsilon"), first("clip_obs"))
    if wrapper.is_a("NormalizeObservation"):
        return Normalize(wrapper.read("obs_rms"), first("epsilon"))
    if wrapper.is_a("VecFrameStack"):
        return Stack(first("stacked_obs").n_stack, 0.0)
    if wrapper.is_a("FrameStackObservation"):
        repeats = first("padding_type") == "reset"
        return Stack(first("stack_size"), None if repeats else first("padding_value"))
    return None


def _report(wrapper: _Wrapper, name: str) -> None:
    """Refuse a wrapper that changes observations or actions, and warn of one that might."""
    title = wrapper.kind.__name__
    if wrapper.changes_spaces or wrapper.is_a("ObservationWrapper", "ActionWrapper"):
        raise InputError(
            f"{name} was trained inside {title}, which safeshield cannot repeat. Write a Policy "
            "that does the same around model.predict. If it served only in training, give the "
            "model an environment without it, by model.set_env."
        )
    warnings.warn(
        f"{name} was trained inside {title}, and will run without it. If that changes "
        "observations or actions, this is not the policy that was trained.",
        stacklevel=2,
    )


def _wrappers(env: Any) -> Iterator[_Wrapper]:
    """From the outside in, through vector environments."""
    copies = [env]
    while copies[0] is not None:
        fields = getattr(copies[0], "__dict__", {})
        if members := fields.get("envs") or fields.get("vec_envs"):
            copies = list(members)
            continue
        if "remotes" in fields and not fields.get("closed"):
            yield from _remote_wrappers(copies[0])
        if (key := next((key for key in _INNER if key in fields), None)) is None:
            return
        inner = [getattr(copy, key) for copy in copies if type(copy) is type(copies[0])]
        spaces = _spaces(inner[0])
        yield _Wrapper(type(copies[0]), _reader(copies), _spaces(copies[0]) != spaces, spaces[0])
        copies = inner


def _reader(copies: list[Any]) -> Callable[[str], list[Any]]:
    return lambda name: [getattr(copy, name) for copy in copies if type(copy) is type(copies[0])]


def _remote_wrappers(env: Any) -> Iterator[_Wrapper]:
    """Those in a ``SubprocVecEnv``'s processes, which tell only their names."""
    import gymnasium

    (text,) = env.env_method("__str__", indices=0)
    for name in re.findall(r"<(\w+)(?=[< ])", text)[:-1]:
        yield _Wrapper(getattr(gymnasium.wrappers, name, None) or type(name, (), {}), env.get_attr)


def _spaces(env: Any) -> list[Any]:
    spaces = [env.observation_space, env.action_space]
    return [space(env.possible_agents[0]) if callable(space) else space for space in spaces]
