"""Tables as people save them: the same result as a clean one, or a message with the cause."""

import tracemalloc
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bmui.drivers.files import read_recording
from bmui.drivers.files.tables import grid, table
from bmui.signals.channel_typing import Choices
from bmui.signals.chunk import Kind
from bmui.signals.errors import BmuiError
from rig import mutations

HEADER = "time (s),C3 (µV),EMG biceps (mV),Force (N),cue\n"
BODY = "".join(
    f"{i / 500},{i}.5,-0.{i:03}1,{2 * i},{'rest' if i < 10 else 'flex'}\n" for i in range(20)
)
CLEAN = HEADER + BODY
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "a.csv"

    def read(content, **choices):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_recording(path, Choices(**choices))

    return read


def values(recording, kind=Kind.EMG):
    return recording.signals[kind].chunk().values


def column(header, cells):
    return header + "\n" + "".join(f"{it}\n" for it in cells)


SAVED = {
    "clean": CLEAN,
    **{it: CLEAN.encode(it) for it in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "stray byte": b"Zo\xeb\n" + CLEAN.encode(),
    "windows": CLEAN.replace("\n", "\r\n"),
    "no last line end": CLEAN.strip(),
    "semicolons": SEMICOLONS,
    "excel's hint": "sep=;\n" + SEMICOLONS,
    "tabs, decimal commas": SEMICOLONS.replace(";", "\t"),
    "spaces": "# time (s) C3 (uV) EMG_biceps_mV Force_N cue\n" + BODY.replace(",", "   "),
    "quoted decimal commas": "".join(
        '"' + it.replace(";", '","') + '"\n' for it in SEMICOLONS.splitlines()
    ),
    "padded": CLEAN.replace(",", " ,\xa0"),
    "titles": "Session 3,,,,\n2024\nSubject,7\n\n" + CLEAN,
    "empty rows": CLEAN.replace("flex\n", "flex\n\n,,,,\n"),
    "comments": CLEAN.replace("flex\n", "flex\n# electrode checked\n", 1),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "upper case": CLEAN.replace("µ", "u").upper(),
    "units row": "time,C3,EMG biceps,Force,cue\n[s],[uV],[mV],[N],\n" + BODY,
    "units row of dashes": HEADER + "s,-,-,-,\n" + BODY,
    "full-width brackets": CLEAN.replace("(", "\uff08").replace(")", "\uff09"),
    "units after commas": SEMICOLONS.replace(" (µV)", ",µ V").replace(" (mV)", ", mV"),
    "typeset minus": CLEAN.replace("-", "−"),
    "sparse cues": CLEAN.replace("rest", "R", 1).replace("flex", "F", 1).replace("rest", "")
    .replace("flex", "").replace(",R\n", ",rest\n").replace(",F\n", ",flex\n"),
    "cut short": CLEAN + "0.04,20",
}  # fmt: skip


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same(read, way):
    recording, i = read(SAVED[way]), np.arange(20)
    np.testing.assert_allclose(values(recording, Kind.EEG)[:, 0], i + 0.5)
    np.testing.assert_allclose(values(recording)[:, 0], -(i + 0.1))
    np.testing.assert_allclose(values(recording, Kind.FORCE)[:, 0], 2 * i)
    assert {it.layout.rate_hz for it in recording.signals.values()} == {500}
    assert [(it.time, it.text.lower()) for it in recording.cues] == [(0, "rest"), (0.02, "flex")]


REFUSED = [
    (CLEAN.replace("7.5", "7.5x", 1), "line 9: '7.5x' in column 'C3' is not a number"),
    (CLEAN.replace(",0.5,", ",oops,"), "line 2: 'oops'"),
    (CLEAN.replace(",1.5,", ",#DIV/0!,"), "line 3: '#DIV/0!'"),
    (CLEAN.replace(",-0", ",(0").replace("1,", "1),"), "is not a number"),
    (CLEAN + CLEAN, "line 22: 'time .s.'"),
    (CLEAN.replace("7.5", "7,5", 1), "line 9 has 6 cells where the table has 5"),
    (CLEAN.replace(",7.5,-0.0071,14,rest", ",7.5"), "line 9 has 2 cells"),
    (CLEAN.replace("0.014,", "0.001,"), "line 9: 'time' goes back from 0.012 to 0.001"),
    (CLEAN.replace("0.014,", ","), "line 9: 'time' has no time"),
    (CLEAN.replace(".", ","), "cells under 5 titles"),
    (column("emg1;emg2", ["12;5", "1.234;7", "980;2"]), "line 3: '1.234' could have decimals"),
    (column("emg1,emg2", ["12,5", '"1,234",7', "980,2"]), "line 3: '1,234' could have decimals"),
    (column("emg1;emg2", ["1,5;5", "1.234;7", "9,25;2"]), "line 3: '1.234'"),
    (column("emg1\temg2", ["856\t5", "2.239\t7", "-41\t2"]), "line 3: '2.239' could have decimals"),
    (column("emg", range(9)), "no time column and states no rate. Give the rate in Hz with --rate"),
    (column("time,emg", (f"{i},1" for i in range(9))), "advances by 1 a row.*--rate"),
    (HEADER + '0,"1,2,3,a\n' + 2 * BODY, "line 2: a quote is not closed"),
    (CLEAN.replace("rest", "покой").encode("cp1251"), "line 2 is in an unknown code page"),
    (CLEAN.replace("rest", "放松").encode("gbk", "replace"), "line 2 is in an unknown code page"),
    (HEADER, "no rows of numbers"),
    (b"PK\3\4\0\0" + bytes(range(256)), "not a text file"),
    (2 * (",".join(["1.5"] * 5000) + "\n"), "5000 columns.*transpose"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[it[1][:30] for it in REFUSED])
def test_what_could_be_misread_is_refused(read, content, message):
    with pytest.raises(BmuiError, match=message):
        read(content)


def test_the_size_limit_is_stated(read, monkeypatch):
    monkeypatch.setattr(table, "MAX_BYTES", len(CLEAN) - 1)
    with pytest.raises(BmuiError, match="the limit for a table"):
        read(CLEAN)


@pytest.mark.parametrize(
    ("title", "stamp", "rate_hz"),
    [
        ("Time [ms]", lambda i: i / 2, 2000),
        ("time_us", lambda i: 4000 * i, 250),
        ("t", lambda i: f"{7 + i / 2048:.3f}", 2048),
        ("t", lambda i: f"{i / 960:.3f}", 960),
        ("t", lambda i: i * 27 / 52000, 1925.926),
        ("timestamp", lambda i: 1_700_000_000_000 + 5 * i, 200),
        ("timestamp", lambda i: f"2024-03-01T10:00:{i / 250:06.3f}", 250),
        (
            "time",
            lambda i: f"23:59:{58 + i / 500:06.3f}" if i < 1000 else f"0:00:{i / 500 - 2:06.3f}",
            500,
        ),
    ],
)
def test_the_rate_comes_from_the_time_column(read, title, stamp, rate_hz):
    signal = read(column(f"{title},emg", (f"{stamp(i)},1" for i in range(3000)))).signals[Kind.EMG]
    assert signal.layout.rate_hz == rate_hz
    np.testing.assert_allclose(signal.times, np.arange(3000) / rate_hz, atol=1e-6)


def test_gaps_stay_gaps_and_do_not_lower_the_rate(read):
    rows = np.delete(np.arange(2000), [40, 41, 700, *range(1000, 1500)])
    recording = read(column("time,emg", (f"{i / 250},1" for i in rows)))
    assert recording.signals[Kind.EMG].layout.rate_hz == 250
    np.testing.assert_allclose(recording.signals[Kind.EMG].times, rows / 250)
    assert "samples are missing" in recording.notes[0]


@pytest.mark.parametrize(
    "line", ["Sampling rate: 2000 Hz", "# fs = 2 kHz", "Sample rate (Hz),2000"]
)
def test_or_from_a_line_above_the_table(read, line):
    recording = read(column(f"{line}\nemg1,emg2", ["1,2"] * 9))
    assert recording.signals[Kind.EMG].layout.rate_hz == 2000
    assert values(recording).shape == (9, 2)


@pytest.mark.parametrize("heading", ["", "Session 3", "0,1,2"])
def test_columns_without_titles_are_chosen_by_number(read, heading):
    recording = read(column(heading, ["4,5,6"] * 5), emg={"columns": ["1-2"], "rate_hz": 100})
    assert values(recording).tolist() == [[5, 6]] * 5


def test_a_slower_channel_on_every_tenth_row_keeps_its_rate(read):
    rows = (f"{i / 1000},{i},{'' if i % 10 else i}" for i in range(100))
    force = read(column("time,emg,force", rows)).signals[Kind.FORCE]
    assert force.layout.rate_hz == 100
    np.testing.assert_allclose(force.chunk().values[:, 0], 1000 * force.times)


def test_an_empty_cell_is_a_missing_sample_and_is_noted(read):
    recording = read(CLEAN.replace("-0.0071", "").replace("-0.0091", "n/a"))
    assert np.flatnonzero(np.isnan(values(recording))).tolist() == [7, 9]
    assert "Empty cells in 'EMG biceps'" in recording.notes[0]


@pytest.mark.parametrize(
    ("codes", "cues"),
    [
        ([0] * 50 + [7] * 50 + [0] * 50, [(0, "0"), (0.5, "7"), (1, "0")]),
        ([0] * 50 + [7] + [0] * 49 + [7, 0], [(0.5, "7"), (1, "7")]),
        ([""] * 50 + [0] + [""] * 49 + [7, ""], [(0.5, "0"), (1, "7")]),
    ],
    ids=["held", "pulses", "sparse"],
)
def test_zero_is_a_cue_unless_it_lies_between_pulses(read, codes, cues):
    recording = read(column("emg,label", (f"1,{it}" for it in codes)), emg={"rate_hz": 100})
    assert [(it.time, it.text) for it in recording.cues] == cues


@settings(max_examples=120)
@given(
    rows=st.integers(1, 4).flatmap(
        lambda n: st.lists(
            st.lists(st.floats(-1e9, 1e9), min_size=n, max_size=n), min_size=2, max_size=12
        )
    ),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    title=st.sampled_from(["", "Übung 2\n", "Subject 4, left arm; 2024\n\n"]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    rate_hz=st.sampled_from([125, 200, 1000, 2048]),
)
def test_what_is_written_is_read_back(read, rows, marks, encoding, title, end, rate_hz):
    lines = [["time", *(f"emg{i}" for i in range(len(rows[0])))]]
    lines += [
        [repr(x).replace(".", marks[1]) for x in (i / rate_hz, *it)] for i, it in enumerate(rows)
    ]
    recording = read((title + "".join(marks[0].join(it) + end for it in lines)).encode(encoding))
    assert values(recording).tolist() == rows
    assert recording.signals[Kind.EMG].layout.rate_hz == rate_hz


@settings(max_examples=400)
@given(mutate=mutations, way=st.sampled_from(["clean", "semicolons", "spaces", "utf-16"]))
def test_damage_gives_a_recording_or_a_clean_error(read, mutate, way):
    content = SAVED[way]
    with suppress(BmuiError):
        recording = read(mutate(content.encode() if isinstance(content, str) else content))
        assert all(len(it.rows) == len(it.times) for it in recording.signals.values())


def test_a_long_table_is_never_held_as_cells(read, monkeypatch):
    monkeypatch.setattr(grid, "_CELLS_PER_BLOCK", 3000)
    text = column("time,emg1,emg2", (f"{i / 1000},{i}.25,-{i}.75" for i in range(40_000))).encode()
    tracemalloc.start()
    recording = read(text)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    np.testing.assert_array_equal(values(recording)[:, 0], np.arange(40_000) + 0.25)
    assert peak < 7 * len(text)  # the cells as strings would take eleven times
