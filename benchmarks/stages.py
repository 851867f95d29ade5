"""Where the loop's time goes, live, with caches as cold as they are between chunks.

Run: python benchmarks/stages.py
"""

import signal
import sys
import time
from collections import defaultdict
from pkgutil import resolve_name

STAGES = (
    "server.live.loop:Loop._take",
    "server.live.inputs:Inputs.trouble",
    "signals.layout:Layout.pick",
    "signals.align:Aligner.push",
    "signals.quality:Monitor.check",
    "models.eeg.front_end:EegFrontEnd.__call__",
    "models.inference.graph:Graph.run",
    "models.eeg.lagged_power:LaggedPower.extend",
    "models.eeg.lagged_power:LaggedPower.last",
    "models.decoders.brain_muscle.distilled:DistilledDecoder.step",
    "server.control.controller:Controller.step",
    "server.control.gate:Gate.step",
    "server.live.dispatcher:Dispatcher._output",
    "server.control.messages:Output.to_json",
    "server.web.connection:Connection.offer",
    "server.live.service:Service._put",
    "server.live.journal:Journal.samples",
)


def serve():
    from statistics import median

    from bmui.server.cli import main

    times = defaultdict(list)

    def timed(stage, inner):
        def outer(*given, **more):
            began = time.perf_counter()
            result = inner(*given, **more)
            times[stage, getattr(given[0], "input_shape", "")].append(time.perf_counter() - began)
            return result

        return outer

    for stage in STAGES:
        path, _, name = stage.rpartition(".")
        owner = resolve_name(f"bmui.{path}")
        setattr(owner, name, timed(stage, getattr(owner, name)))

    def report(*_):
        for (stage, shape), seconds in list(times.items()):
            print(
                f"{1e6 * median(seconds[-500:]):5.0f} µs  {stage.partition(':')[2]} {shape}",
                flush=True,
            )

    signal.signal(signal.SIGUSR1, report)
    main()


def measure():
    import re
    import subprocess
    import tempfile

    import numpy as np
    from latency import rig

    probe, model = rig()
    with tempfile.TemporaryDirectory() as folder:
        words = (
            "serve",
            "--model",
            model,
            "--port",
            "0",
            "--record",
            folder,
            "--arm",
            "--override-chance",
        )
        with subprocess.Popen(
            [sys.executable, "-u", __file__, *words], stdout=subprocess.PIPE, text=True
        ) as server:
            url = re.search(r"http(://\S+)", server.stdout.readline())[1]
            delays_s, _ = probe.run(f"ws{url}/ws/control", 10)
            server.send_signal(signal.SIGUSR1)
            time.sleep(0.5)
            server.terminate()
            print(
                *(it for it in server.stdout if "µs" in it),
                f"{1e6 * np.median(delays_s[-500:]):.0f} µs in all",
            )


if __name__ == "__main__":
    serve() if sys.argv[1:] else measure()
