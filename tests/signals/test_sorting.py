from dataclasses import replace

import numpy as np
import pytest

from bmui.drivers.simulator.participant import Participant
from bmui.signals.channel_typing import Choices, find, kind_of, layout_of
from bmui.signals.chunk import Kind
from bmui.signals.errors import BmuiError
from bmui.signals.labels import canonical, unique
from bmui.signals.layout import Channel, Description

NAUTILUS = Participant().streams[0]


def stream(*channels, type="EEG"):
    return Description("amp", type, 250.0, tuple(Channel(*it) for it in channels))


def test_only_the_electrodes_of_a_nautilus_are_eeg():
    layout = layout_of(Kind.EEG, NAUTILUS, Choices())
    assert layout.columns == tuple(range(16))
    assert NAUTILUS.channels[layout.validity_column].label == "Validation Indicator"


def test_one_stream_may_carry_all_three_signals():
    mixed = stream(("Cz", "EEG"), ("EMG1", "EEG"), ("grip", "AUX", "N"), ("MkIdx", "Marker"))
    columns = [layout_of(kind, mixed, Choices()).columns for kind in list(Kind)[:3]]
    assert columns == [(0,), (1,), (2,)]


def test_declared_units_become_microvolts():
    layout = layout_of(Kind.EEG, stream(("C3", "EEG", "V"), ("C4", "EEG", "µV")), Choices())
    np.testing.assert_allclose(layout.pick(np.array([[2e-6, 3.0]]), np.zeros(1)).values, [[2, 3]])


def test_channels_are_matched_by_label_in_any_spelling():
    layout = layout_of(Kind.EEG, stream(("CZ",), ("EEG T3-Ref",), ("Fp1.",)), Choices())
    assert layout.select(["Fp1", "T7", "Cz"]).columns == (2, 1, 0)
    with pytest.raises(BmuiError, match="lacks C3, C4"):
        layout.select(["C3", "Cz", "C4"])


def test_repeated_labels_are_told_apart():
    labels = unique(["a", "A", "a#2", "a"])
    assert len({canonical(label) for label in labels}) == 4


def test_two_candidates_need_a_choice():
    twins = [NAUTILUS, replace(NAUTILUS, source_id="other")]
    with pytest.raises(BmuiError, match="2 streams could be the EEG"):
        find(Kind.EEG, twins, Choices())
    assert find(Kind.EEG, twins, Choices(eeg={"source_id": "other"})) == 1


def test_a_column_that_is_not_there_is_named():
    with pytest.raises(BmuiError, match="no column 5"):
        layout_of(Kind.EEG, stream(("C3",)), Choices(eeg={"columns": [5]}))


@pytest.mark.parametrize(
    ("channel", "kind"),
    [
        (("Fp1-F7",), Kind.EEG),
        (("leftEMG",), Kind.EMG),
        (("Tibialis anterior", "EEG"), Kind.EMG),
        (("biceps force",), Kind.FORCE),
        (("Fz", "", "N"), Kind.FORCE),
        (("REOG", "EEG"), None),
        (("EMG 1: ACC X",), None),
        (("ch1", "", "mV"), None),
    ],
)
def test_a_label_or_unit_tells_the_kind(channel, kind):
    assert kind_of(Channel(*channel)) is kind


def test_a_channel_in_another_unit_is_not_scaled_as_a_voltage():
    mixed = stream(("C3", "EEG", "mV"), ("C4", "EEG", "µS"))
    assert layout_of(Kind.EEG, mixed, Choices()).labels == ("C3",)


def test_a_label_with_a_dash_is_not_a_range():
    montage = stream(("F3",), ("Fz",), ("C3",), ("F3-C3",))
    found = [
        layout_of(Kind.EEG, montage, Choices(eeg={"columns": [it]})) for it in ("f3-c3", "Fz-C3")
    ]
    assert [it.columns for it in found] == [(3,), (1, 2)]
