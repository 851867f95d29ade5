"""The table of a decoded recording: one row per decision."""

import csv
from collections import Counter
from collections.abc import Iterable
from typing import TextIO

import numpy as np

from ...models.inference.decoder import Ability, Decoder
from ...signals.chunk import Array
from ..control.gate import Gate
from ..control.pipeline import RESTING, Decision, Pipeline

_ROWS_AT_ONCE = 4096


class Decoded(dict[str, Array]):
    """The columns by name, with the ``notes`` and ``warnings`` that the command prints."""

    notes: list[str]
    warnings: list[str]


def columns_of(rows: Iterable[tuple[Decision, Gate]], pipeline: Pipeline, start: float) -> Decoded:
    """Where there is no intent, the muscles read 0 and the force reads its resting value.

    Muscles that the decoder never gives are empty.
    """
    manifest, has_triggers = pipeline.model.manifest, pipeline.controller.mode == "trigger"
    idle_muscles = np.zeros(len(manifest.muscles))
    idle_force = manifest.force.rest if manifest.force else np.nan
    names: list[str] = []
    numbers, directions, triggers, faults = bytearray(), [], [], []
    misfits, has_muscles = Counter[str](), False
    for decision, gate in rows:
        intent, measured = decision.intent, decision.measured
        if not names:
            names = ["time", "level", "force", *(f"emg.{it}" for it in manifest.muscles)]
            names += [f"position.{axis.name}" for axis in gate.axes]
            names += [f"measured.{it}" for it in manifest.muscles if measured is not None]
        force = intent.force if intent and intent.force is not None else idle_force
        row = np.concatenate(
            (
                (decision.time - start, decision.level, force),
                intent.muscles if intent and intent.muscles is not None else idle_muscles,
                [axis.position for axis in gate.axes],
                () if measured is None else measured,
                np.full(len(names), np.nan),
            )
        )
        numbers += row[: len(names)].tobytes()
        directions.append(decision.direction)
        triggers.append(decision.trigger if gate.is_open else "")
        faults.append(decision.fault)
        has_muscles |= bool(intent and intent.muscles is not None)
        if intent and intent.misfit:
            misfits[intent.misfit] += 1
    decoded = Decoded()
    if names:
        table = dict(zip(names, np.frombuffer(numbers).reshape(-1, len(names)).T, strict=True))
        if not has_muscles:
            table |= {f"emg.{it}": np.full(len(faults), np.nan) for it in manifest.muscles}
        decoded.update(time=table.pop("time"), direction=np.array(directions), **table)
        decoded.update({"trigger": np.array(triggers)} if has_triggers else {})
        decoded["fault"] = np.array(faults, dtype=object)
    held = Counter(it for it in faults if it and not it.startswith(RESTING)).most_common(5)
    decoded.notes = []
    decoded.warnings = [f"{hops * manifest.hop_s:.2f} s held: {why}" for why, hops in held]
    decoded.warnings += filter(None, [misfit_warning(misfits, pipeline.decoder)])
    return decoded


def misfit_warning(hops: Counter[str], decoder: Decoder) -> str:
    """``hops`` counts the decisions by their misfit."""
    if not (misfits := Counter({why: count for why, count in hops.items() if why})):
        return ""
    remedy = "`bmui recalibrate` fits it to one cued run."
    remedy = remedy if Ability.RECALIBRATE in decoder.abilities else decoder.instead
    return (
        f"for {misfits.total() * decoder.model.manifest.hop_s:.1f} s the model did not fit, and "
        f"held still: {misfits.most_common(1)[0][0]}. {remedy}"
    )


def write_csv(file: TextIO, decoded: Decoded) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(decoded)
    for at in range(0, len(decoded["time"]), _ROWS_AT_ONCE):
        cells = [_cells(name, it[at : at + _ROWS_AT_ONCE]) for name, it in decoded.items()]
        writer.writerows(zip(*cells, strict=True))


def _cells(name: str, values: Array) -> list[str]:
    if values.dtype.kind != "f":
        return list(values.tolist())
    shape = ".6f" if name == "time" else ".7g"
    return [format(it, shape) if it == it else "" for it in values.tolist()]
