"""Other ways from an LSL stream to a WebSocket client, for `latency.py` to time.

    python benchmarks/peers.py relay|script|mne-lsl|ezmsg MODEL

All but the relay run the model's filters and both of its ONNX graphs, once for each chunk. None
checks the signal, controls a joint or records. Each sends straight from the thread that computes.
"""

import json
import sys
import threading
import zipfile

import numpy as np
import onnxruntime
import pylsl
from scipy import signal
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

STREAM, RATE_HZ, CHANNELS = "bmui-sim-eeg", 500.0, 16


class Sender:
    def __init__(self):
        self._clients = set()
        server = serve(self._hold, "127.0.0.1", 0, compression=None)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        print(f"http://127.0.0.1:{server.socket.getsockname()[1]}", flush=True)

    def _hold(self, client):
        self._clients.add(client)
        try:
            client.recv()
        except ConnectionClosed:
            self._clients.discard(client)

    def __call__(self, stamp, level=0.0):
        text = json.dumps({"decided": True, "sample_time": float(stamp), "level": level})
        for client in list(self._clients):
            try:
                client.send(text)
            except ConnectionClosed:
                self._clients.discard(client)


def cascades(path):
    with zipfile.ZipFile(path) as archive:
        settings = json.loads(archive.read("manifest.json"))["preprocessing"]

    def butter(order, edges, kind):
        return signal.butter(order, edges, kind, fs=RATE_HZ, output="sos")

    clean = [*(butter(2, (it - 2, it + 2), "stop") for it in (50, 100, 60)), butter(2, 45, "low")]
    bands = settings["slow"], *settings["rhythms"]
    return [
        np.vstack([butter(it["order"], (it["low_hz"], it["high_hz"]), "band"), *clean])
        for it in bands
    ]


class Filters:
    def __init__(self, path):
        self._cascades = cascades(path)
        self._states = [np.zeros((len(it), 2, CHANNELS)) for it in self._cascades]

    def __call__(self, values):
        """The newest frame."""
        newest = []
        for i, sections in enumerate(self._cascades):
            filtered, self._states[i] = signal.sosfilt(sections, values, 0, self._states[i])
            newest.append(filtered[-1])
        return np.concatenate(newest)


class Graphs:
    def __init__(self, path):
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        with zipfile.ZipFile(path) as archive:
            graphs = [archive.read(f"{it}.onnx") for it in ("muscles", "intent")]
        sessions = [onnxruntime.InferenceSession(it, options) for it in graphs]
        inputs = [it.get_inputs()[0] for it in sessions]
        self._stages = [
            (s, it.name, np.zeros(it.shape, np.float32))
            for s, it in zip(sessions, inputs, strict=True)
        ]

    def __call__(self, row):
        for session, name, window in self._stages:
            window[:-1], window[-1] = window[1:], row
            row = session.run(None, {name: window})[0]
        return float(row[1])


def chunks():
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", STREAM)[0])
    while True:
        rows, stamps = inlet.pull_chunk(1.0, 512, min_samples=1, as_numpy=True)
        if len(stamps):
            yield rows, stamps[-1]


def relay(_):
    send = Sender()
    for _, stamp in chunks():
        send(stamp)


def script(path):
    send, filters, graphs = Sender(), Filters(path), Graphs(path)
    for rows, stamp in chunks():
        send(stamp, graphs(filters(rows[:, :CHANNELS])))


def on_mne_lsl(path):
    """In its callback, which is the earliest place. Its own filters cannot run side by side."""
    from mne_lsl.stream import StreamLSL

    send, filters, graphs = Sender(), Filters(path), Graphs(path)

    def callback(values, stamps, _):
        send(stamps[-1], graphs(filters(values[:, :CHANNELS])))
        return values, stamps

    StreamLSL(2, name=STREAM).connect(timeout=60).add_callback(callback)
    threading.Event().wait()


def on_ezmsg(path):
    """In one process, with its own inlet and filters, and the bands in one unit to save hops."""
    import ezmsg.core as ez
    from ezmsg.lsl.inlet import LSLInfo, LSLInletUnit
    from ezmsg.sigproc.filter import FilterSettings, FilterTransformer
    from ezmsg.sigproc.slicer import Slicer

    class Decode(ez.Unit):
        INPUT = ez.InputStream(object)

        async def initialize(self):
            settings = (FilterSettings(coef_type="sos", coefs=it) for it in cascades(path))
            self.send, self.graphs = Sender(), Graphs(path)
            self.filters = [FilterTransformer(it) for it in settings]

        @ez.subscriber(INPUT)
        async def decode(self, message):
            if len(message.data):
                level = self.graphs(np.concatenate([it(message).data[-1] for it in self.filters]))
                self.send(message.axes["time"].value(len(message.data) - 1), level)

    inlet = LSLInletUnit(info=LSLInfo(name=STREAM), use_lsl_clock=True, processing_flags=0)
    units = {
        "INLET": inlet,
        "EEG": Slicer(selection=f"0:{CHANNELS}", axis="ch"),
        "DECODE": Decode(),
    }
    links = (
        (inlet.OUTPUT_SIGNAL, units["EEG"].INPUT_SIGNAL),
        (units["EEG"].OUTPUT_SIGNAL, units["DECODE"].INPUT),
    )
    ez.run(components=units, connections=links, force_single_process=True)


if __name__ == "__main__":
    {"relay": relay, "script": script, "mne-lsl": on_mne_lsl, "ezmsg": on_ezmsg}[sys.argv[1]](
        sys.argv[2]
    )
