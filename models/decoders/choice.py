"""Which decoder suits some recordings."""

from collections.abc import Sequence

from ...signals.chunk import Kind
from ...signals.labels import listed
from ...signals.recording import Recording
from ..scoring.silence import silent_muscles
from ..training.labelling import is_cued
from ..training.muscle_activity import silence_in
from ..training.options import AUTO, Options


def suited_to(
    recordings: Sequence[Recording], options: Options, lacks_torch: bool
) -> tuple[str, str]:
    """The decoder and why. One that was named stays, unless it would predict only noise."""
    if options.decoder not in (AUTO, "brain-muscle"):
        return options.decoder, ""
    is_open = options.decoder == AUTO
    without = [it for it in recordings if Kind.EMG not in it.signals]
    if not all(Kind.EEG in it.signals for it in recordings):
        return "muscle" if is_open and not without else "brain-muscle", "There is EMG alone"
    if is_open and without:
        if len(without) == len(recordings):
            return "brain", "There is EEG alone"
        if lacks_torch or not all(is_cued(it, options) for it in without):
            return "brain", "Not every recording has EMG"
    silence = silence_in(recordings, options)
    if silence.is_total and options.recipe == "default":
        return "brain", f"{silent_muscles(silence.muscles)} and the cues are what is scored"
    if is_open and silence.directions and options.recipe == "default":
        why = f"No muscle is active with {listed(map(repr, silence.directions))}"
        return "brain", f"{silent_muscles(silence.muscles)}. {why}" if silence.muscles else why
    return "brain-muscle", "There is EEG with EMG"
