"""``bmui study``: a data folder as two tables and a report."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ....drivers.files import read_recording
from ....signals.errors import BmuiError
from ....signals.recording import Recording
from ..saving import csv_of, replacing
from .measures import EMG, ERD, measures_of
from .records import Entry, Session, median_of, sessions_in, share, summary_of

Row = dict[str, object]
_WHO = "participant", "session", "condition", "group", "protocol", "started"
_SIGNALS = *ERD, *EMG, "emg_unit"
_ORIGIN = "simulated", "model", "model_sha256", "checked", "bmui_version", "recording"
_TRIALS = (
    *("trial", "time_s", "cue", "catch", "outcome", "assisted", "delay_s", "travel"),
    *("detected", "latency_s", "window_s", "threshold", "reason"),
)
_SESSIONS = (
    *("planned", "complete", *summary_of(()), "dose_travel"),
    *("detected_rate", "median_latency_s"),
)
# Beside what was shown, each of these would tell the groups apart.
_TELLING = "group", "detected", "latency_s", "detected_rate", "median_latency_s"


@dataclass
class Study:
    trials: list[Row] = field(default_factory=list)
    sessions: list[Row] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    is_blind: bool = False


def study_of(folder: Path, unblind: bool) -> Study:
    study = Study()
    if not folder.is_dir():
        raise BmuiError(f"{folder} is no folder. Give the data folder, such as ~/bmui-data.")
    owns = [folder, *sorted(folder.glob("*/"))]
    sessions = [it for own in owns for it in sessions_in(own, study.warnings) if it.entries]
    if not sessions:
        raise BmuiError(" ".join([f"{folder} holds no assisted trials.", *study.warnings]))
    study.is_blind = not unblind and any(it.head.group for it in sessions)
    for session in sessions:
        trials = _trial_rows(session, study.warnings)
        study.trials += trials
        study.sessions.append(_session_row(session, trials))
    for row in (*study.trials, *study.sessions) if study.is_blind else ():
        for key in _TELLING:
            row.pop(key, None)
    return study


def write_study(study: Study, out: Path) -> None:
    from .report import report_of

    for name, rows, own in (
        ("trials", study.trials, _TRIALS),
        ("sessions", study.sessions, _SESSIONS),
    ):
        columns = [
            it
            for it in (*_WHO, *own, *_SIGNALS, *_ORIGIN)
            if not (study.is_blind and it in _TELLING)
        ]
        with replacing(out / f"{name}.csv", ".csv") as scratch:
            scratch.write_bytes(
                csv_of([columns, *([it.get(key) for key in columns] for it in rows)])
            )
    with replacing(out / "report.html", ".html") as scratch:
        scratch.write_text(
            report_of(study.sessions, study.warnings, study.is_blind), "utf-8", "replace"
        )


def _trial_rows(session: Session, warnings: list[str]) -> list[Row]:
    head, entries = session.head.model_dump(), session.entries
    recording = _recording_of(session, warnings)
    measures = measures_of(recording, entries) if recording else [{}] * len(entries)
    return [
        {
            **head,
            **it.model_dump(exclude={"bar", "time"}),
            **own,
            "time_s": round(it.time - recording.start, 3) if recording and it.time else None,
            "catch": it.is_catch,
            "assisted": it.delay_s is not None and not it.is_catch,
            "detected": it.latency_s is not None,
        }
        for it, own in zip(entries, measures, strict=True)
    ]


def _session_row(session: Session, trials: Sequence[Row]) -> Row:
    head, entries = session.head, session.entries
    attempts = [i for i, it in enumerate(entries) if _is_attempt(it)]
    latencies = [it for i in attempts if (it := entries[i].latency_s) is not None]
    done = sum(not it.reason for it in entries)

    def usual(name: str) -> float | None:
        return median_of([it for i in attempts if isinstance(it := trials[i].get(name), float)])

    return {
        **head.model_dump(),
        **summary_of(entries),
        **{it: usual(it) for it in (*ERD, *EMG)},
        "emg_unit": next((it["emg_unit"] for it in trials if "emg_unit" in it), None),
        "complete": head.planned and done >= head.planned,
        "dose_travel": round(sum(it.travel for it in entries), 3),
        "detected_rate": share(len(latencies), len(attempts)),
        "median_latency_s": median_of(latencies),
    }


def _is_attempt(entry: Entry) -> bool:
    return entry.outcome in ("hit", "miss")


def _recording_of(session: Session, warnings: list[str]) -> Recording | None:
    head = session.head
    try:
        path = session.path.parent / Path(head.recording).name
        return read_recording(path).part(0, None)
    except BmuiError as error:
        warnings.append(
            f"{head.participant}, session {head.session}, has no measures of its signals. {error}"
        )
        return None
