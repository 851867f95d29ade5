"""A made-up forearm under a band of electrodes, which can sit anywhere."""

import numpy as np

import bmui
from rig import shared

RATE_HZ, WORDS = 200, ("flex", "extend", "close", "open")
PLACES = np.array([0.0, 0.11, 0.3, 0.47, 0.58, 0.81])  # of the muscles, around the arm
USE = {
    "rest": [0, 0, 0, 0, 0, 0],
    "flex": [1, 0.6, 0, 0, 0, 0.1],
    "extend": [0, 0, 0.1, 1, 0.7, 0],
    "close": [0.3, 1, 0.8, 0, 0.3, 0],
    "open": [0, 0, 0.3, 0.4, 0, 1],
    "cramp": [1, 0, 0, 0, 3, 3],
}


def sitting(
    rounds=1, *, words=WORDS, turn=0.0, flip=False, effort=1.0, channels=8, seed=0, gains=None
):
    """Each word for 3 s, with 3 s of rest around it. ``gains`` takes the share of the time gone."""
    random = np.random.default_rng(seed)
    cued = ["rest", *(it for _ in range(rounds) for word in words for it in (word, "rest"))]
    drive = np.repeat([USE[it] for it in cued], 3 * RATE_HZ, axis=0) * effort
    drive = np.roll(drive, RATE_HZ // 5, axis=0)
    electrodes = (np.arange(channels)[:: -1 if flip else 1] - turn) / channels
    apart = np.abs((PLACES[:, None] - electrodes + 0.5) % 1 - 0.5)
    emg = 40 * (drive * random.normal(size=drive.shape)) @ np.exp(-((apart / 0.12) ** 2))
    emg = emg + 6 * np.sqrt(drive**2 @ np.exp(-((apart / 0.12) ** 2))) * random.normal(
        size=emg.shape
    )
    emg += 2 * random.normal(size=emg.shape)
    emg *= gains(np.linspace(0, 1, len(emg))[:, None]) if gains else 1
    cues = [(3.0 * i, it) for i, it in enumerate(cued)]
    return bmui.Recording.from_arrays(emg=emg, rate=RATE_HZ, cues=cues)


@shared
def calibrated():
    return bmui.train(sitting(3), decoder="muscle")
