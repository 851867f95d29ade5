"""The server's own figures in Prometheus's text form."""

from ..control.gate import State
from ..live.snapshot import Snapshot


def metrics_of(now: Snapshot) -> str:
    latency_ms, state = now.latency.percentiles_ms() or {}, now.output.state
    quantiles = {"p50": "0.5", "p99": "0.99", "max": "1"}
    families: list[tuple[str, str, str, dict[str, float]]] = [
        (
            "latency_seconds",
            "summary",
            "From a block's arrival until its commands had left, over the last 1000 blocks.",
            {f'{{quantile="{quantiles[key]}"}}': it / 1000 for key, it in latency_ms.items()},
        ),
        (
            "state",
            "gauge",
            "1 for the present state.",
            {f'{{state="{it}"}}': it is state for it in State},
        ),
        ("faults_total", "counter", "Faults that ended a good signal.", {"": now.faults}),
        ("holds_total", "counter", "Faults that froze a motion.", {"": now.holds}),
        ("skipped_samples_total", "counter", "Samples too old to decode.", {"": now.skipped}),
        (
            "dropped_samples",
            "gauge",
            "Samples that the present recording lacks.",
            {"": now.recorder.dropped_samples if now.recorder else 0},
        ),
        ("clients", "gauge", "WebSocket clients.", {"": now.clients}),
        (
            "hands_connected",
            "gauge",
            "Hands that answer.",
            {"": sum(it.status.connected for it in now.hands)},
        ),
    ]
    lines = []
    for name, kind, text, samples in families:
        lines += [f"# HELP bmui_{name} {text}", f"# TYPE bmui_{name} {kind}"]
        lines += [f"bmui_{name}{labels} {float(value):.10g}" for labels, value in samples.items()]
    return "\n".join([*lines, ""])
