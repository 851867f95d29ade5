"""What a participant's files hold, in a few words each."""

import json
import mmap
import struct
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, cast

from ...drivers.files import xdf_format
from ...drivers.files.own_streams import CUES, EVENTS, PROTOCOL, events_named, protocol_cues
from ...models.model_file import read_model
from ...models.scoring.verdict import verdict_of, workable_classes
from ...signals.errors import BmuiError
from ...signals.labels import printable
from ..offline.study.records import SUFFIX, read_session, summary_of

KINDS = {
    ".xdf": "recording",
    ".bmui": "model",
    ".html": "report",
    ".json": "test",
    SUFFIX: "session",
}
SO_FAR = "-so-far"  # in the name of a model that gave feedback during a calibration
_MAX_TEST_BYTES = 2**20
_Json = dict[str, Any]


def listing_of(paths: Sequence[Path]) -> list[_Json]:
    """Newest first. The model that is ``offered`` is the newest whole one that beats chance."""
    files = sorted(((it, it.stat()) for it in paths), key=lambda pair: -pair[1].st_mtime_ns)
    found: list[_Json] = [
        {
            "name": printable(path.name),
            "kind": KINDS[path.suffix],
            "time": it.st_mtime,
            "bytes": it.st_size,
            **_summary(path, it.st_mtime_ns),
        }
        for path, it in files
    ]
    models = [it for it in found if it.get("beats_chance")]
    if models:
        min(models, key=lambda it: SO_FAR in it["name"])["offered"] = True
    first = ""
    for it in sorted((it for it in found if "continues" in it), key=lambda it: it["name"][:-4]):
        first = it["calibration"] = (it.pop("continues") and first) or it["name"]
    return found


@lru_cache(maxsize=1024)
def _summary(path: Path, _changed_ns: int) -> _Json:
    try:
        summarise = {".bmui": _model, ".json": _test, ".xdf": _recording, SUFFIX: _session}.get(
            path.suffix
        )
        return summarise(path) if summarise else {}
    except BmuiError as error:
        return {"error": str(error)}
    except (OSError, struct.error, ValueError, LookupError, TypeError, RecursionError):
        return {"error": f"{printable(path.name)} is damaged, or not from bmui."}


def _model(path: Path) -> _Json:
    manifest = read_model(path).manifest
    verdict, advice = verdict_of(manifest.validation, manifest.classes)
    return {
        "decoder": manifest.decoder,
        "classes": manifest.classes,
        "simulated": manifest.training.simulated,
        "beats_chance": manifest.validation.beats_chance,
        "verdict": verdict,
        "advice": advice,
        "workable": workable_classes(manifest.validation, manifest.classes),
        "recordings": manifest.training.recordings,
        "notes": manifest.training.notes,
        "warnings": manifest.validation.warnings,
        "scores": [it.model_dump() for it in manifest.validation.scores],
    }


def _test(path: Path) -> _Json:
    with path.open("rb") as file:
        stored = json.loads(file.read(_MAX_TEST_BYTES))
    summary = {key: stored[key] for key in ("test", "model", "simulated", "complete", "summary")}
    summary |= {key: stored.get(key) for key in ("trials", "recording")}
    json.dumps(summary, allow_nan=False)
    return summary


def _session(path: Path) -> _Json:
    session = read_session(path)
    shown = session.head.model_dump(
        include={"session", "condition", "protocol", "simulated", "model", "recording"}
    )
    return shown | {"results": summary_of(session.entries), "blind": bool(session.head.group)}


def _recording(path: Path) -> _Json:
    """Of a calibration's block: whether it continues the one before, and holds a trial."""
    events, cues = _texts(path) if path.name.startswith("calibration-") else ([], [])
    if not events:
        return {"continues": False, "trials": True}
    # Files without a block's number show it by the model that gave feedback.
    marks = [it.get("block", 1) > 1 for _, it in events_named(PROTOCOL, events)]
    marks += [bool(it.get("model")) for _, it in events_named("session", events)]
    trials = protocol_cues(enumerate(cues))[:-1]
    return {"continues": any(marks), "trials": any(it.is_direction for it in trials)}


def _texts(path: Path) -> tuple[list[str], list[str]]:
    """The events and the cues, without reading the signals."""
    texts: dict[int, tuple[int, list[str]]] = {}
    found: tuple[list[str], list[str]] = [], []
    if not path.stat().st_size:
        return found
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        for tag, _, start, end in xdf_format.whole_chunks(cast(bytes, data)):
            number = int.from_bytes(data[start : start + 4], "little")
            if tag == xdf_format.Tag.STREAM_HEADER:
                for stream, own in zip((EVENTS, CUES), found, strict=True):
                    if f"<name>{stream.name}</name>".encode() in data[start:end]:
                        texts[number] = len(stream.channels), own
            elif tag == xdf_format.Tag.SAMPLES and number in texts:
                channels, own = texts[number]
                body = data[start + 4 : end]
                if (xdf_format.read_varlen(body, 0) or (0, 0))[0] > len(body):
                    raise ValueError
                own += (
                    rows[0][:, 0].tolist()
                    if (rows := xdf_format.stamped_rows(body, channels, None))
                    else []
                )
    return found
