"""Every model that a release can write still decodes as it did in that release."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

import bmui
from bmui.server.offline import model as library
from released_rig import (
    EVERY,
    FIXTURES,
    PINS,
    RELEASED,
    ROUNDING,
    VARIANTS,
    probability_columns,
    recording_from,
    recording_of,
    signals_of,
    stored_output,
)

_ONE_STEP = 0.05  # no joint moves further in one decision


def decoded(pin, recording=None):
    """The public columns and the probabilities.

    This alone reaches into the library, which neither gives those nor ignores a channel.
    """
    decisions_of, intents = library.decisions_of, []

    def watched(signals, pipeline):
        if pin.ignored:
            pipeline.ignore([pin.ignored])
        for decision in decisions_of(signals, pipeline):
            intents.append(decision.intent)
            yield decision

    model = bmui.load(pin.model)
    if pin.round:
        model = bmui.recalibrate(model, recording_of(pin.round))
    recording = recording or recording_of(pin.input)
    with mock.patch.object(library, "decisions_of", watched):
        columns = model.decode(recording, adapt=pin.adapt, rebaseline=pin.rebaseline)
    return columns | probability_columns(intents)


def differences(now, then, ties):
    """By column, how it differs beyond rounding.

    At one of the ``ties`` the direction may switch one decision earlier or later, and whatever
    follows from the direction may do so with it.
    """
    if missing := [it for it in then if it not in now]:
        return dict.fromkeys(missing, "is missing")
    if len(now["direction"]) != len(directions := then["direction"]):
        return {"direction": f"has {len(now['direction'])} rows, not {len(directions)}"}
    rows = np.arange(len(directions))
    switched = np.isin(rows, ties) & (now["direction"] != directions)
    switched &= _as_a_neighbour(now["direction"], directions)
    since, found = np.cumsum(switched) > 0, {}
    for name, expected in then.items():
        is_words = expected.dtype.kind == "U"
        kept = slice(None, None, 1 if is_words else EVERY)
        actual = now[name][kept]
        if name.startswith("emg.") and not expected.any():  # zeros, where nothing was predicted
            wrong = ~np.isnan(actual)
        elif is_words:
            wrong = actual != expected
        else:
            slack = _tolerance(name, expected)
            slack += _ONE_STEP * since[kept] * name.startswith("position.")
            wrong = ~np.isclose(actual, expected, rtol=0, atol=slack, equal_nan=True)
        if name in ("direction", "level", "force"):
            wrong &= ~switched[kept]
        elif name == "trigger":
            is_one_off = _as_a_neighbour(actual, expected) & _as_a_neighbour(expected, actual)
            wrong &= ~(since & is_one_off)
        if wrong.any():
            at = wrong.argmax()
            found[name] = (
                f"{wrong.sum()} of {len(wrong)} differ; decision {rows[kept][at]} is "
                f"{actual[at]!r} and was {expected[at]!r}"
            )
    return found


def _tolerance(name, expected):
    if name == "time":
        return 1e-5
    is_share = name.partition(".")[0] in ("level", "position", "probability")
    return ROUNDING * (1.0 if is_share else np.nanmax(np.abs(expected), initial=0.0))


def _as_a_neighbour(ours, theirs):
    return (ours == np.roll(theirs, 1)) | (ours == np.roll(theirs, -1))


def _plain(pin):
    return replace(pin, adapt=False, rebaseline=False, ignored="", round="")


def pin_of(name):
    return next(it for it in PINS if str(it) == name)


@pytest.mark.parametrize("pin", PINS, ids=str)
def test_it_decodes_as_its_release_did(pin):
    assert differences(decoded(pin), *stored_output(pin)) == {}


def test_every_stored_file_is_used():
    assert sorted(it.model for it in VARIANTS) == sorted(FIXTURES.rglob("*.bmui"))
    outputs = [it for it in RELEASED.glob("*/*.npz") if it.parent.name != "inputs"]
    assert sorted(it.output for it in PINS) == sorted(outputs)


def test_every_output_varies_with_its_input():
    spreads = {str(it): np.nanstd(stored_output(it)[0]["probability.0"]) for it in PINS}
    flat = [name for name, it in spreads.items() if not it > 20 * ROUNDING]
    assert flat == ["566c816/muscle-pairs.misfit"]  # a band that does not fit is held at rest


@pytest.mark.parametrize("pin", [it for it in PINS if it != _plain(it)], ids=str)
def test_adapting_and_the_like_show_in_their_outputs(pin):
    """Or their pins would hold for a decoder that had lost the ability."""
    assert "probability.0" in differences(decoded(_plain(pin)), *stored_output(pin))


def test_noise_does_not_pass():
    pin, random = pin_of("8f2f486/connectivity-1"), np.random.default_rng(0)
    signals, cues = signals_of(pin.input)
    noise = {kind: it._replace(rows=random.permutation(it.rows)) for kind, it in signals.items()}
    found = differences(decoded(pin, recording_from(noise, cues)), *stored_output(pin))
    assert "probability.0" in found


def test_a_switch_may_move_by_one_decision_and_only_at_a_tie():
    def columns(start):
        directions = np.where(np.arange(30) < start, "rest", "flex")
        level = 1.0 * (directions == "flex")
        return {"direction": directions, "level": level, "position.elbow": 0.02 * level.cumsum()}

    then = {name: it if name == "direction" else it[::EVERY] for name, it in columns(14).items()}
    assert not differences(columns(15), then, [14])
    assert not differences(columns(13), then, [13])
    assert differences(columns(15), then, []).keys() == then.keys()
    assert "direction" in differences(columns(16), then, [14, 15])
