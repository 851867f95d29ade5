"""A running server at one moment, for all who only look."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...drivers.files.recorder import Recorder
from ...drivers.hands.link import HandLink
from ...drivers.lsl.discovery import Sources
from ...signals.chunk import Array, Kind
from ...signals.pace import Pace
from ..control.config import Config
from ..control.gate import State
from ..control.messages import Output
from ..control.pipeline import Decision, Pipeline
from .latency import Latency


@dataclass(frozen=True)
class Snapshot:
    """Attributes
    ----------
    recorder : of the present recording
    recorders : that one, and the earlier ones that the disk has not taken whole
    remembered : the signals whose roles are kept for the next start
    firings : the motor units' firings of the last decisions, with the time of each decision
    doubt : why the model is armed only with an override, or nothing
    skipped : samples that were too old to decode
    problems : of the rig, which do not stop the motion
    """

    time: float
    output: Output
    decision: Decision | None
    pipeline: Pipeline | None
    config: Config
    sources: Sources
    paces: Mapping[Kind, Pace]
    hands: Sequence[HandLink]
    recorder: Recorder | None
    recorders: Sequence[Recorder]
    remembered: Sequence[Kind]
    firings: deque[tuple[float, Array]]
    doubt: str
    clients: int
    skipped: int
    faults: int
    holds: int
    latency: Latency
    problems: Sequence[str]

    @property
    def is_armed(self) -> bool:
        return self.output.state in (State.ARMED, State.HOLDING)

    @property
    def warnings(self) -> list[str]:
        sources, found = self.sources, list(self.problems)
        found += [pace.warning for pace in self.paces.values()]
        found += [inlet.clock_note for inlet in sources.inlets]
        found += [text for kind, text in sources.problems.items() if kind in sources.feeds]
        found += [
            f"{it.status.name}: {it.status.message}" for it in self.hands if it.status.message
        ]
        if pipeline := self.pipeline:
            manifest, joints = pipeline.model.manifest, self.config.joints
            found += [pipeline.misfit, pipeline.rebaseline_problem, *manifest.validation.warnings]
            found += [
                f"'{it}' moves no joint: add it to [joints] or [poses] in a --config file"
                for it in pipeline.controller.idle_classes
            ]
            if manifest.force is None and any(joint.mode == "force" for joint in joints.values()):
                found.append('the model has no force, so mode = "force" uses the fixed force_limit')
            found += [
                f"{kind} '{feed.layout.stream}' has no labels: its columns are taken in order"
                for kind, feed in sources.feeds.items()
                if kind in pipeline.inputs and not feed.layout.labelled
            ]
        return list(filter(None, found))
