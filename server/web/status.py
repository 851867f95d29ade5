"""The answer to ``GET /api/status``."""

import math
from dataclasses import asdict
from typing import Any

from ...models.scoring.verdict import verdict_of
from ...signals.chunk import Array
from ..control.messages import hand_fields
from ..control.pipeline import CANNOT_ADAPT, Decision, Pipeline
from ..live.service import Service
from ..visit.visit import Visit
from .answers import Answer

_Json = dict[str, Any]


def answer(service: Service, reason: str | None = None, code: int = 200) -> Answer:
    """The answer to an order."""
    output = service.dispatcher.output
    return Answer({"state": output.state, "reason": reason or output.reason}, code)


def status_of(visit: Visit) -> _Json:
    service = visit.service
    pipeline, journal = service.pipeline, service.journal
    fields = service.dispatcher.output.fields()
    del fields["type"], fields["decided"]
    return fields | {
        "warnings": warnings_of(visit),
        "model": _model(pipeline, visit) if pipeline else None,
        **_decoded(pipeline, service.dispatcher.decision),
        "streams": _streams(service),
        "hands": [
            asdict(it.status) | hand_fields(it.feeling.at(service.clock())) for it in service.hands
        ],
        "recording": journal
        and {
            "file": journal.recorder.path.name,
            "dropped_samples": journal.recorder.dropped_samples,
        },
        "clients": len(service.broadcast),
        "skipped_samples": service.loop.inputs.skipped,
        "faults": service.dispatcher.faults,
        "holds": service.dispatcher.holds,
        "latency_ms": service.loop.latency.percentiles_ms(),
        "simulated": service.discovery.sources.are_simulated,
        "participant": visit.code,
        "fatigue": visit.fatigue,
        "task": visit.task_fields,
        "check": check.result() if (check := visit.check) else None,
        "training": visit.training and visit.training.fields(),
    }


def firings_of(service: Service) -> _Json:
    """The answer to ``GET /api/firings``."""
    pipeline, dispatcher = service.pipeline, service.dispatcher
    intent = dispatcher.decision.intent if dispatcher.decision else None
    return {
        "units": len(pipeline.model.manifest.preprocessing.get("pnr_db", ())) if pipeline else 0,
        "phase": intent.phase if intent else "",
        "time": dispatcher.output.sample_time,
        "firings": [
            {"unit": unit, "sample": sample, "time": round(time, 3)}
            for time, firings in dispatcher.firings.copy()
            for sample, unit in firings.tolist()
        ],
    }


def warnings_of(visit: Visit) -> list[str]:
    """What an operator should know, although it does not stop the motion."""
    service = visit.service
    sources, found = service.discovery.sources, [service.loop.inputs.meter_problem]
    found.append(service.roles.problem)
    found += [pace.warning for pace in service.loop.inputs.paces.values()]
    found += [inlet.clock_note for inlet in sources.inlets]
    found += [text for kind, text in sources.problems.items() if kind in sources.feeds]
    found += [f"{it.status.name}: {it.status.message}" for it in service.hands if it.status.message]
    found += [text for it in service.recorders for text in it.losses]
    if pipeline := service.pipeline:
        manifest, joints = pipeline.model.manifest, service.config.joints
        found += [pipeline.misfit, pipeline.rebaseline_problem]
        found += [CANNOT_ADAPT] * (service.setup.adapt and not pipeline.can_adapt)
        found += manifest.validation.warnings
        found += [
            f"'{it}' moves no joint: add it to [joints] or [poses] in a --config file"
            for it in pipeline.controller.idle_classes
        ]
        if manifest.force is None and any(joint.mode == "force" for joint in joints.values()):
            found.append('the model has no force, so mode = "force" uses the fixed force_limit')
        if not (manifest.validation.beats_chance or visit.is_checked):
            found.append("the model did no better than chance on held-out data")
        found += [
            f"{kind} '{feed.layout.stream}' has no labels: its columns are taken in order"
            for kind, feed in sources.feeds.items()
            if kind in pipeline.inputs and not feed.layout.labelled
        ]
    return [*filter(None, found), *visit.warnings]


def _model(pipeline: Pipeline, visit: Visit) -> _Json:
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
        "needs_override": bool(visit.service.doubt),
        "can_recalibrate": visit.service.can_recalibrate,
        "rebaselined": pipeline.rebaselined,
        "misfit": pipeline.misfit,
        "can_adapt": pipeline.can_adapt,
        "adapting": pipeline.is_adapting,
        "adaptation": pipeline.adaptation,
        "simulated": manifest.training.simulated,
        "force_unit": manifest.force and manifest.force.unit,
        "channels": [label for it in manifest.inputs for label in it.labels],
        "ignored": pipeline.ignored_labels,
        "controller": controller.tuning.model_dump()
        | {
            "mode": controller.mode,
            "threshold": controller.threshold,
            "hysteresis": controller.hysteresis,
            "smoothing_s": controller.smoothing_s,
        },
    }


def _decoded(pipeline: Pipeline | None, decision: Decision | None) -> _Json:
    if not (pipeline and decision and decision.intent):
        return {"probabilities": [], "muscles": []}
    manifest, intent = pipeline.model.manifest, decision.intent
    return {
        "probabilities": [
            {"name": name, "value": value}
            for name, value in zip(manifest.classes, intent.probabilities, strict=True)
        ],
        "muscles": [
            {"name": name, "decoded": _at(intent.muscles, i), "measured": _at(decision.measured, i)}
            for i, name in enumerate(manifest.muscles)
        ],
    }


def _streams(service: Service) -> list[_Json]:
    paces = service.loop.inputs.paces
    return [
        {
            "kind": kind.value,
            "name": feed.layout.stream,
            "source_id": feed.inlet.description.source_id,
            "labels": feed.layout.labels,
            "rate_hz": feed.layout.rate_hz,
            "measured_hz": round(paces[kind].measured_hz, 1) if kind in paces else None,
            "gaps": paces[kind].gaps if kind in paces else 0,
            "silent_s": round(max(0.0, service.clock() - feed.inlet.heard_at), 1),
        }
        for kind, feed in service.discovery.sources.feeds.items()
    ]


def _at(values: Array | None, index: int) -> float | None:
    return float(values[index]) if values is not None and math.isfinite(values[index]) else None
