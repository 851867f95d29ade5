"""Stimulation and heartbeat as an EMG amplifier might see them, for tests and benchmarks.

Each waveform has one column and a peak of 1.
"""

import numpy as np

# By sample, whatever the rate: an amplifier's filters stretch a pulse to a sample or more.
PULSES = {
    "monophasic": [1],
    "two wide": [1, 1],
    "three wide": [1, 1, 1],
    "biphasic": [1, -1],
    "lopsided": [1, -0.5, -0.3],
    "decaying": np.exp(-np.arange(8) / 1.5),
    "biphasic with a tail": [1, *-0.6 * np.exp(-np.arange(8) / 2)],
}


def _bump(times, at_s, width_s):
    return np.exp(-(((times - at_s) / width_s) ** 2) / 2)


_PQRST = (-0.16, 0.025, 0.12), (-0.025, 0.008, -0.15), (0, 0.01, 1), (0.025, 0.008, -0.3)
BEATS = {
    "PQRST": lambda t: sum(h * _bump(t, at, w) for at, w, h in (*_PQRST, (0.25, 0.05, 0.3))),
    "narrow": lambda t: _bump(t, 0, 0.005),
    "Ricker": lambda t: (1 - (t / 0.011) ** 2) * _bump(t, 0, 0.011),
    "diphasic": lambda t: t * _bump(t, 0, 0.008),
    "triangle": lambda t: (1 - np.abs(t) / 0.025).clip(0),
    "one cycle": lambda t: np.sin(2 * np.pi * t / 0.06) * (np.abs(t) < 0.03),
    "square": lambda t: 1.0 * (np.abs(t) < 0.02),
}


def pulses(samples, rate_hz, per_s, shape):
    train = np.zeros(samples)
    train[np.arange(0, samples - 1e-6, rate_hz / per_s).astype(int)] = 1
    train = np.convolve(train, PULSES[shape])[:samples, None]
    return train / np.abs(train).max()


def heartbeat(samples, rate_hz, per_min, shape, rng):
    """The intervals vary by 4 %."""
    times = np.arange(samples) / rate_hz
    intervals_s = 60 / per_min * rng.normal(1, 0.04, int(times[-1] * per_min / 50) + 1)
    beats_s = 0.25 + np.cumsum(intervals_s) - intervals_s[0]
    trace = BEATS[shape](times[:, None] - beats_s).sum(axis=1, keepdims=True)
    return trace / np.abs(trace).max()


def gains(channels, rng):
    """Alike, or up to 2.5 or 5 times apart; and in half of the draws of either sign."""
    signs = rng.choice([-1, 1], channels if rng.random() < 0.5 else 1)
    return signs * rng.uniform(rng.choice([1, 0.4, 0.2]), 1, channels)
