"""Rebuilding the shipped EEG encoder: ``make encoder PEOPLE="FOLDER..."``.

Each subfolder holds one person's recordings of rest and the left and right fist, cued as ``rest``,
``flex`` and ``extend`` or as PhysioNet's T0, T1 and T2.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

from ...drivers.files import read_recording
from ...models.eeg.encoder.graph import SHIPPED
from ...models.eeg.encoder.montage import sites_of
from ...models.eeg.encoder.pretraining import CLASSES, pretrained
from ...models.eeg.preparation import bands_of, eeg_settings
from ...models.training.examples import Examples, gather
from ...models.training.options import Options, silent
from ...signals.chunk import Kind
from ...signals.errors import BmuiError
from ...signals.recording import Recording
from .evaluation.jobs import people_in

_OPTIONS = Options(cues={f"T{i}": it for i, it in enumerate(CLASSES)})
SEED = 0


def examples_of(files: Sequence[Path | Recording]) -> Examples:
    recordings = [read_recording(it) if isinstance(it, Path) else it for it in files]
    bands = bands_of(eeg_settings("default", recordings)[0], _OPTIONS.hop_s)
    examples = gather(recordings, _OPTIONS, silent, [Kind.EEG], bands)
    if examples.classes != CLASSES or not sites_of(examples.inputs[0].labels):
        raise BmuiError(f"{files[0]} needs motor sites, and the cues {', '.join(CLASSES)}.")
    return examples


if __name__ == "__main__":
    try:
        people = [examples_of(it.files) for it in people_in([Path(it) for it in sys.argv[1:]])]
    except BmuiError as error:
        sys.exit(str(error))
    if not people:
        sys.exit(__doc__)
    SHIPPED.write_bytes(pretrained(people, SEED, lambda it: print(f"{it:.0%}", end="\r")))
