"""Our causal ATAR beside its author's, on real EEG.

Run: pip install spkit; python benchmarks/atar.py
"""

import warnings

import numpy as np
import spkit
from decoding import DATA
from scipy import signal

from bmui.drivers.files import read_recording
from bmui.signals.atar import BLOCK, Atar, clean_block

warnings.simplefilter("ignore")
eeg = read_recording(DATA / "eegmmidb" / "S001R05.edf").signals["EEG"].select(["Fp1", "C3", "Oz"])
values = signal.sosfilt(
    signal.butter(5, 0.5, "high", fs=160, output="sos"), eeg.chunk(0, 9600).values, 0
)
options = {"beta": 0.5, "k1": 10, "OptMode": "soft"}
blocks = np.split(values, len(values) // BLOCK)
error = max(
    np.abs(
        clean_block(it, 0.5)[:, 0] - spkit.eeg.atar_algorithm._wfilter(it[:, 0], **options)
    ).max()
    for it in blocks
)
print(f"One block at a time, the largest difference is {error:.1g} µV")
theirs, atar = spkit.eeg.ATAR(values, winsize=BLOCK, use_joblib=False, **options), Atar(3, 0.5)
ours = np.concatenate([atar(it) for it in np.split(values, len(values) // 3)])
for i, label in enumerate(eeg.layout.labels):
    r, rms = (
        np.corrcoef(ours[:, i], theirs[:, i])[0, 1],
        [it[:, i].std() for it in (values, theirs, ours)],
    )
    print(
        f"{label}: causal against overlap-add, r {r:.2f}; RMS raw, theirs, ours: {np.round(rms, 1)}"
    )
