"""The class that users derive their own objective from."""

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from safeshield.tasks.pen import Pen
    from safeshield.tasks.state import State


class Task:
    """An objective for the shielded simulator, in numpy over W worlds of N agents at once.

    Every method is optional, and what is left out stays as in going to a goal. Each gets a
    `State`, which holds only copies, so a task can neither move a body nor reach the shield.

    When an episode starts, the order is `reset`, `goals`, `metrics`, `observe`. After each step it
    is `update`, `reward`, `terminated`, `metrics`, `goals`, `observe`.

    Each environment works on a copy of the task that it was given.

    Attributes:
        uses_goals: Set it to False if goals mean nothing to the task. They are then not drawn,
            nobody counts as arrived, and reaching them does not end an episode.
    """

    uses_goals = True

    def reset(self, state: "State") -> None:
        """Set up the task's own state, as attributes that are arrays with W as their first axis.

        Write it as if all worlds started. Where only those in ``state.starting`` do, the other
        worlds' rows of such arrays are put back afterwards.
        """

    def update(self, state: "State") -> None:
        """Bring the task's own state up to date with the step that has just been taken."""

    def observe(self, state: "State") -> ArrayLike:
        """What each agent is shown, shape (W, N, size)."""
        return state.observations

    def reward(self, state: "State") -> ArrayLike:
        """Shape (W, N)."""
        return state.rewards

    def terminated(self, state: "State") -> ArrayLike:
        """Which episodes are over, shape (W,). ``max_cycles`` truncates them in any case."""
        return state.terminated

    def goals(self, state: "State") -> ArrayLike:
        """The goals from now on, shape (W, N, dim). One that has moved can be reached anew."""
        return state.goals

    def metrics(self, state: "State") -> dict[str, Any]:
        """Figures for infos, curves and reports by name, each of shape (W,) or (W, N)."""
        return {}

    def draw(self, state: "State", pen: "Pen") -> None:
        """Add circles and lines to pictures and replays."""


def defines(task: Task, method: str) -> bool:
    """Whether a task has its own version of one of the methods."""
    return getattr(getattr(task, method), "__func__", None) is not getattr(Task, method)
