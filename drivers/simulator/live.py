"""The simulated participant in real time, on LSL."""

import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import count

import pylsl

from ..lsl.outlet import open_outlet, push
from .calibration import schedule
from .participant import Participant

_TICK_S = 0.008
_ROUND_S = 600.0


def publish(
    participant: Participant, act: Callable[[], None], stop: threading.Event, tag: str = ""
) -> None:
    """Run until ``stop``, calling ``act`` before each step. ``tag`` ends every source_id."""
    outlets = [open_outlet(replace(it, source_id=it.source_id + tag)) for it in participant.streams]
    start = pylsl.local_clock() - participant.time_s
    while not stop.wait(_TICK_S):
        act()
        for block in participant.advance(
            max(0.0, pylsl.local_clock() - start - participant.time_s)
        ):
            push(outlets[block.stream], block.rows, block.times + start)


def cue_giver(participant: Participant, seed: int, words: Sequence[str]) -> Callable[[], None]:
    """An ``act`` that gives cues in random order without end."""

    def steps() -> Iterator[None]:
        for turn in count():
            for trial in schedule(_ROUND_S, seed + turn, words, participant.rig):
                while participant.time_s < turn * _ROUND_S + trial.time:
                    yield
                participant.cue(*trial[1:])

    return steps().__next__
