"""The control output as rows of numbers, for the LSL outlet and the recording."""

import math
from collections.abc import Sequence

from ...drivers.files.own_streams import CONTROL_NAME
from ...signals.layout import Channel, Description
from ..control.gate import State
from ..control.messages import Output

_TYPE = "Control"
_ABSENT = (math.nan,) * 3
_STATES = {state: float(i) for i, state in enumerate(State)}


class ControlStream:
    """State and direction are indices; their channels' units list the names in order."""

    def __init__(self, joints: Sequence[str], classes: Sequence[str], source_id: str):
        self._joints = tuple(joints)
        self._classes = {name: float(i) for i, name in enumerate(classes)}
        units = {"seq": "", "sample_time": "s", "decided": "", "state": ",".join(State)}
        units |= {"direction": ",".join(classes), "level": "", "force": ""}
        units |= {"trigger": units["direction"]}
        for joint in joints:
            units |= {f"{key}.{joint}": "" for key in ("position", "velocity", "force_limit")}
        channels = tuple(Channel(label, _TYPE, unit) for label, unit in units.items())
        self.description = Description(CONTROL_NAME, _TYPE, 0.0, channels, source_id)

    def row(self, output: Output) -> list[float]:
        row = [output.seq, output.sample_time, float(output.decided), _STATES[output.state]]
        row += [self._classes.get(output.direction, math.nan), output.level, output.force]
        row.append(self._classes.get(output.trigger, 0.0))
        joints = {it.name: (it.position, it.velocity, it.force_limit) for it in output.joints}
        for name in self._joints:  # while one model replaces another, a joint may be gone
            row += joints.get(name, _ABSENT)
        return row
