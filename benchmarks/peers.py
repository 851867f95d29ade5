"""Other ways from an LSL stream to a WebSocket client, for `latency.py` to time.

    python benchmarks/peers.py script|mne-lsl|ezmsg MODEL

Each runs the model's filters and its ONNX graph, once for each chunk. None
checks the signal, controls a joint or records. Each sends straight from the thread that computes.
"""

import json
import sys
import threading
import zipfile

import numpy as np
import onnxruntime
from relay import Sender, chunks
from scipy import signal

from bmui.models.eeg.lagged_power import LaggedPower, SpatialFilters
from bmui.models.inference.sliding import trailing_means

STREAM, RATE_HZ, CHANNELS = "bmui-sim-eeg", 500.0, 16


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
    """The model's running means, by bmui's own code, and its graph."""

    def __init__(self, path):
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        with zipfile.ZipFile(path) as archive:
            manifest = json.loads(archive.read("manifest.json"))
            self._session = onnxruntime.InferenceSession(archive.read("student.onnx"), options)
        settings = manifest["preprocessing"]
        self._traces = LaggedPower(
            [SpatialFilters(**it) for it in settings["banks"]], manifest["hop_s"]
        )
        self._means = trailing_means(settings["spans"])[:, :-1]
        self._powers = np.zeros((self._means.shape[1], len(manifest["muscles"])))

    def __call__(self, frame):
        self._traces.extend(frame[None])
        powers = self._powers
        row = np.append(self._traces.last(1), self._means @ powers)[None].astype(np.float32)
        output = self._session.run(None, {"input": row})[0][0]
        powers[:-1], powers[-1] = powers[1:], output[: powers.shape[1]] ** 2
        return float(output[-1])


def script(path):
    send, filters, graphs = Sender(), Filters(path), Graphs(path)
    for rows, stamp in chunks(STREAM):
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
    {"script": script, "mne-lsl": on_mne_lsl, "ezmsg": on_ezmsg}[sys.argv[1]](sys.argv[2])
