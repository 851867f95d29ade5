"""The answer to ``GET /api/status``."""

from dataclasses import asdict
from typing import Any

from ...models.inference.decoder import Ability
from ...models.scoring.verdict import verdict_of
from ..control.messages import hand_fields
from ..control.pipeline import Decision, Pipeline
from ..live.service import Service
from ..live.snapshot import Snapshot
from ..visit.visit import Visit
from .answers import Answer

_Json = dict[str, Any]


def answer(service: Service, reason: str | None = None, code: int = 200, **more: object) -> Answer:
    """The answer to an order."""
    output = service.snapshot().output
    return Answer({"state": output.state, "reason": reason or output.reason, **more}, code)


def status_of(visit: Visit) -> _Json:
    now = visit.service.snapshot()
    fields, recorder = now.output.fields(), now.recorder
    del fields["type"], fields["decided"]
    return fields | {
        "warnings": [*now.warnings, *visit.warnings],
        "model": _model(now.pipeline, now.doubt, visit) if now.pipeline else None,
        **(now.decision or Decision(0, ())).detail(),
        "streams": _streams(now),
        "hands": [asdict(it.status) | hand_fields(it.telemetry.at(now.time)) for it in now.hands],
        "recording": recorder
        and {"file": recorder.path.name, "dropped_samples": recorder.dropped_samples},
        "clients": now.clients,
        "skipped_samples": now.skipped,
        "faults": now.faults,
        "holds": now.holds,
        "latency_ms": now.latency.percentiles_ms(),
        "simulated": now.sources.are_simulated,
        "participant": visit.code,
        **visit.labels,
        "fatigue": visit.fatigue,
        "task": visit.task_fields,
        "check": check.fields() if (check := visit.check) else None,
        "training": visit.training and visit.training.fields(),
    }


def firings_of(now: Snapshot) -> _Json:
    """The answer to ``GET /api/firings``."""
    pipeline, intent = now.pipeline, now.decision.intent if now.decision else None
    return {
        "units": len(pipeline.model.manifest.preprocessing.get("pnr_db", ())) if pipeline else 0,
        "phase": intent.phase if intent else "",
        "time": now.output.sample_time,
        "firings": [
            {"unit": unit, "sample": sample, "time": round(time, 3)}
            for time, firings in now.firings.copy()
            for sample, unit in firings.tolist()
        ],
    }


def _model(pipeline: Pipeline, doubt: str, visit: Visit) -> _Json:
    manifest, controller = pipeline.model.manifest, pipeline.controller
    return {
        "name": pipeline.model.name,
        "sha256": pipeline.model.sha256,
        "decoder": manifest.decoder,
        "classes": manifest.classes,
        "beats_chance": manifest.validation.beats_chance,
        "verdict": verdict_of(manifest.validation, manifest.classes)[0],
        "checked": visit.is_checked,
        "failed_check": visit.failed_check,
        "needs_override": bool(doubt),
        **{f"can_{it.name}".lower(): it in pipeline.decoder.abilities for it in Ability},
        "rebaselined": pipeline.rebaselined,
        "misfit": pipeline.misfit,
        "adapting": pipeline.is_adapting,
        "adaptation": pipeline.adaptation,
        "simulated": manifest.training.simulated,
        "force_unit": manifest.force and manifest.force.unit,
        "channels": [label for it in manifest.inputs for label in it.labels],
        "ignored": pipeline.decoder.interpolation.labels,
        "controller": controller.tuning.model_dump()
        | {
            "mode": controller.mode,
            "threshold": controller.threshold,
            "hysteresis": controller.hysteresis,
            "smoothing_s": controller.smoothing_s,
        },
    }


def _streams(now: Snapshot) -> list[_Json]:
    paces = now.paces
    return [
        {
            "kind": kind.value,
            "name": feed.layout.stream,
            "source_id": feed.inlet.description.source_id,
            "labels": feed.layout.labels,
            "rate_hz": feed.layout.rate_hz,
            "measured_hz": round(paces[kind].measured_hz, 1) if kind in paces else None,
            "gaps": paces[kind].gaps if kind in paces else 0,
            "silent_s": round(max(0.0, now.time - feed.inlet.heard_at), 1),
        }
        for kind, feed in now.sources.feeds.items()
    ]
