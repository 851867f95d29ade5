"""Which bands and electrodes a model follows, and whether those are the usual artefacts.

Electrodes are ranked by what they show of the model's output, and not by their weights: a weight
is also large where an electrode only serves to cancel noise (Haufe et al. 2014, NeuroImage 87).
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...signals.channel_typing import MICROVOLTS
from ...signals.chunk import Array
from ...signals.labels import listed
from ...signals.scalp import position
from ..manifest import Importance
from ..training.examples import Examples
from ..training.importance import shares
from .front_end import EegSettings

_MATTERS = 0.25  # of the reliance
_LAGS_S = (0.0, 0.2, 0.4, 0.6)
_MAX_BRAIN_UV = 60.0  # slow cortical potentials of a movement stay well below this
_RISES = 0.15  # a correlation
_CHECK = "Such a model may stop working when the person keeps still, or cannot move."


def electrode_importance(
    examples: Examples, usable: Array, probabilities: Array, settings: EegSettings
) -> tuple[list[Importance], list[str]]:
    """For a model that cannot be taken apart by band: every band is taken to matter."""
    every = np.ones(len(settings.bands))
    found, warnings = importance_of(examples, usable, 1 - probabilities[:, 0], every, settings)
    return [it for it in found if it.kind == "electrode"], [
        it.replace("model leans", "model may lean") for it in warnings
    ]


def importance_of(
    examples: Examples, usable: Array, output: Array, reliance: Array, settings: EegSettings
) -> tuple[list[Importance], list[str]]:
    """From how strongly the held-out output says movement: shares, and warnings."""
    eeg, hop_s, output = examples.inputs[0], examples.hop_s, output[usable]
    labels = np.array(eeg.labels)
    bands = examples.features["bands"][usable, -1].reshape(len(output), len(settings.bands), -1)
    output = (output - output.mean()) / (output.std() + 1e-30)
    patterns, warnings = [], []
    if settings.slow:
        lagged = [np.roll(output, -round(lag_s / hop_s)) @ bands[:, 0] for lag_s in _LAGS_S]
        swing = np.abs(lagged).max(axis=0) / len(output) * np.ptp(np.quantile(output, [0.02, 0.98]))
        patterns.append(swing)
        if reliance[0] > _MATTERS:
            warnings += _slow_warnings(swing, labels, eeg.unit)
    for band in range(len(patterns), bands.shape[1]):
        power = uniform_filter1d(bands[:, band].astype(float) ** 2, round(0.5 / hop_s), axis=0)
        level = np.log(power.clip(0) + 1e-6 * power.mean() + 1e-30)
        correlation = (
            output @ (level - level.mean(axis=0)) / len(output) / (level.std(axis=0) + 1e-9)
        )
        patterns.append(np.abs(correlation))
        # The cortex's rhythms fall with movement. Muscles near an electrode do the opposite.
        rises = correlation > max(_RISES, -correlation.min())
        if settings.bands[band].high_hz > 15 and reliance[band] > _MATTERS and rises.any():
            warnings.append(
                f"The model leans on {settings.bands[band]} power that rises with the movement, at "
                f"{listed(labels[rises])}: likely jaw, face or neck muscle, and not brain. {_CHECK}"
            )
    electrodes = sum(
        share * it**2 / (np.sum(it**2) + 1e-30)
        for share, it in zip(reliance, patterns, strict=True)
    )
    return [
        *shares("band", [str(it) for it in settings.bands], reliance),
        *shares("electrode", eeg.labels, np.asarray(electrodes)),
    ], warnings


def _slow_warnings(swing: Array, labels: Array, unit: str) -> list[str]:
    places = np.array([position(label) or (0.0, 0.0) for label in labels])
    by_the_eyes = (places[:, 1] > 0.55) | ((places[:, 1] > 0.4) & (np.abs(places[:, 0]) > 0.6))
    most = int(swing.argmax())
    if by_the_eyes[most] and swing[most] > 1.5 * np.median(swing):
        return [
            f"The model leans on slow waves that are largest at {labels[most]}: likely blinks or "
            f"eye movements, and not brain. {_CHECK}"
        ]
    if unit == MICROVOLTS and swing[most] > _MAX_BRAIN_UV:
        return [
            f"The model leans on slow waves of {swing[most]:.0f} µV at {labels[most]}: likely a "
            f"moving electrode or cable, and not brain. {_CHECK}"
        ]
    return []
