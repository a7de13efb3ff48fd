"""How a body answers its commands: the model that is fitted to a log.

It is the model that a `Follower` assumes, with the ways in which real bases depart from it.
"""

import math
from typing import NamedTuple

import numpy as np

from safeshield._checks import Floats
from safeshield._compile import entry


class Response(NamedTuple):
    """After ``delay``, the body's rates near ``gain`` times the command, with a time constant.

    The rates are a velocity, or a forward speed and a turn rate. Arrays have an entry for each.

    Attributes:
        speeding: The most by which a rate grows in a second,
        braking: and the most by which it falls.
        cap: The largest command that is obeyed.
        per_axis: Whether the limits hold for each rate alone, or for the length of the vector.
        period: How often the limits are applied.
    """

    delay: float
    lag: float
    gain: Floats
    speeding: Floats
    braking: Floats
    cap: Floats
    per_axis: bool
    period: float

    def travel(
        self, sent: Floats, commands: Floats, times: Floats, rates: Floats | None = None
    ) -> Floats:
        """The integral of the rates until each time.

        Args:
            rates: When the first command acts; by default zero. They are updated to those at the
                start of the period that holds the last time.
        """
        if self.per_axis:
            commands = commands.clip(-self.cap, self.cap)
        else:
            commands = (
                commands / np.maximum(np.linalg.norm(commands / self.cap, axis=1), 1)[:, None]
            )
        rates = np.zeros(commands.shape[1]) if rates is None else rates
        travel = np.zeros((len(times), len(rates)))
        limits = self.lag, self.speeding, self.braking, self.per_axis, self.period
        work = np.zeros((2, len(rates)))
        _respond(sent, self.gain * commands, times - self.delay, *limits, rates, work, travel)
        return travel


@entry
def _respond(
    sent: Floats,
    commands: Floats,
    times: Floats,
    lag: float,
    speeding: Floats,
    braking: Floats,
    per_axis: bool,
    period: float,
    rates: Floats,
    work: Floats,
    travel: Floats,
) -> None:
    """In each period the rates near a target, chosen so that their change keeps to the limits."""
    so_far, change, axes = work[0], work[1], range(len(rates))
    now, command, sample = sent[0], 0, np.int64(0)
    while sample < len(times):
        following = sent[command + 1] if command + 1 < len(sent) else math.inf
        end = following if following - now < 1.5 * period else now + period
        reached = -math.expm1(-(end - now) / lag)
        length = along = 0.0
        for i in axes:
            change[i] = reached * (commands[command, i] - rates[i])
            length += change[i] ** 2
            along += change[i] * rates[i]
        for i in axes:
            slows = (change[i] * rates[i] if per_axis else along) < 0
            most = (braking[i] if slows else speeding[i]) * (end - now)
            size = abs(change[i]) if per_axis else math.sqrt(length)
            change[i] *= (most / size if size > most else 1.0) / reached
        while sample < len(times) and times[sample] < end:
            elapsed = max(times[sample] - now, 0.0)
            moved = elapsed + lag * math.expm1(-elapsed / lag)
            for i in axes:
                travel[sample, i] = so_far[i] + rates[i] * elapsed + change[i] * moved
            sample += 1
        if sample < len(times):
            for i in axes:
                so_far[i] += rates[i] * (end - now) + change[i] * (end - now - lag * reached)
                rates[i] += change[i] * reached
        now, command = end, command + (end == following)
