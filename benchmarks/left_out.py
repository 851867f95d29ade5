"""EEG encoders that have each not seen three of the twelve people, kept in build/encoders.

They are trained as the shipped one is, which takes about two minutes each. Delete that folder
when the encoder's training changes.
"""

from functools import partial
from pathlib import Path

from visits import DATA

FOLDERS = "moved", "imagined"
PEOPLE = range(1, 13)
TUNED_ON = 8  # the settings were chosen on the people up to this number
_KEPT = Path(__file__).parents[1] / "build" / "encoders"


def without(person):
    return _KEPT / f"{(person - 1) // 3}.onnx"


def prepare(pool):
    if missing := sorted({it for it in map(without, PEOPLE) if not it.exists()}):
        _KEPT.mkdir(parents=True, exist_ok=True)
        everyone = [(folder, person) for folder in FOLDERS for person in PEOPLE]
        examples = dict(zip(everyone, pool.map(_examples, everyone), strict=True))
        list(pool.map(partial(_train, examples), missing))


def _examples(who):
    from bmui.server.offline.pretraining import examples_of

    return examples_of(sorted((DATA / who[0] / f"p{who[1]:02}").glob("*.xdf")))


def _train(examples, path):
    from bmui.models.eeg.encoder.pretraining import pretrained
    from bmui.server.offline.pretraining import SEED

    others = [it for (_, person), it in examples.items() if without(person) != path]
    path.write_bytes(pretrained(others, SEED, lambda _: None))
