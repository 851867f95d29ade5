"""The C# client and components, alone and against a server that the test scripts."""

import json
import queue
import re
import threading
import time
from contextlib import suppress
from pathlib import Path

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from hand_rig import wait_until
from rig import run, tool

PLAYER = "Player-old.exe"
CHECKS = re.findall(r"public static void (\w+)", Path(__file__).with_name("Checks.cs").read_text())


@pytest.fixture
def parse(built):
    def parse(lines):
        text = "".join(f"{it}\n" for it in lines)
        output = run(tool("mono"), built / PLAYER, "parse", input=text, encoding="utf-8")
        return [json.loads(it) for it in output.splitlines()]

    return parse


@pytest.fixture
def server():
    """Its ``accept`` gives the next connection."""
    sockets, over = queue.Queue(), threading.Event()
    with serve(lambda it: (sockets.put(it), over.wait()), "127.0.0.1", 0) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        server.url = f"ws://127.0.0.1:{server.socket.getsockname()[1]}/ws/control"
        server.accept = lambda: sockets.get(timeout=60)
        yield server
        over.set()


@pytest.fixture
def control(examples):
    def control(state="armed", age_s=0, **positions):
        joints = [{"name": key, "position": it, "velocity": 0} for key, it in positions.items()]
        fields = {"state": state, "joints": joints, "sent_time": time.monotonic() - age_s}
        return json.dumps(examples["from-server"][0] | fields)

    return control


def feed(scene, socket, make, kind, **fields):
    """Sends commands, as a server does, until the scene prints such a line."""
    start = len(scene.seen)

    def has_come():
        socket.send(make())
        return any((fields | {"type": kind}).items() <= it.items() for it in scene.seen[start:])

    wait_until(has_come, 60)


def as_read(message):
    defaults = {"hands": []} if message["type"] == "control" else {}
    return defaults | {key: it for key, it in message.items() if key != "version"}


def first(examples, kind):
    return next(it for it in examples["from-server"] if it["type"] == kind)


@pytest.mark.parametrize("name", CHECKS)
def test_logic(built, name):
    run(tool("mono"), built / "Checks.exe", name)


def test_the_examples_are_read_whatever_keys_are_added(parse, examples):
    good, later = examples["from-server"], {"later": {"a": [None, [], {}, "}\\"]}}
    lines = [json.dumps(it) for it in good]
    lines += [json.dumps(later | it, ensure_ascii=False, separators=",:") for it in good]
    assert parse(lines) == 2 * [as_read(it) for it in good]


def test_bad_cut_and_unknown_messages_are_ignored(parse, examples):
    whole = json.dumps(examples["from-server"][1])
    lines = [json.dumps(it) for it in examples["invalid"]]
    lines += [whole[:end] for end in range(len(whole))]
    lines += [whole.replace("0.31", it) for it in ("NaN", "1e999", "-", '"\\uZZZZ"', '"\\q"')]
    lines += [whole + "}", whole.replace("control", "later"), "[" * 100_000]
    assert parse(lines) == [None] * len(lines)


def test_markers_are_written_as_in_the_examples(built, examples):
    for marker in examples["from-client"][1:]:
        words = tool("mono"), built / PLAYER, "mark", marker["client_time"]
        assert json.loads(run(*words, input=marker["text"], encoding="utf-8")) == marker


def test_fingers_follow_their_own_joints_or_else_the_grip(play, server, control):
    scene, socket = play(server.url), server.accept()
    socket.send(control(grip=0.5, index=1, little=0))
    scene.until("log", text="bmui: the server has no joint named 'elbow'.")
    scene.until("frame", fingers=[20, 70, 35, 35, 0])
    socket.send(control(elbow=0.25, thumb=0, index=0.1, middle=0.2, ring=0.3, little=0.4))
    scene.until("frame", fingers=[0, 7, 14, 21, 28], elbow=35, thumb_base=35)


def test_rigs_show_the_real_hand_and_a_vibrator_stops_without_a_reading(play, server, examples):
    scene, socket = play(server.url), server.accept()
    message = next(it for it in examples["from-server"] if "hands" in it)
    *others, inspire = message["hands"]

    def send(hand):
        fields = {"sent_time": time.monotonic(), "hands": [*others, hand]}
        socket.send(json.dumps(message | fields))

    send(inspire)
    scene.until("frame", fingers=[32, 56, 56, 56, 56], load=0.5, vibration=0.5)
    scene.order("measured ", "touch ring")
    measured = [16, 28, 42, 56, 56]
    scene.until("frame", fingers=measured, elbow=35, load=0)
    scene.order("touch elbow")
    scene.until("frame", load=None)
    scene.order("touch thumb")
    scene.until("frame", vibration=0.25)
    scene.order("measured ability")
    scene.until("frame", load=None, vibration=0)
    scene.order("measured inspire")
    scene.until("frame", vibration=0.25)
    send(inspire | {"fresh": False, "actuators": []})
    scene.until("frame", fingers=measured, load=None, vibration=0)
    send(inspire | {"actuators": [it | {"joint": "elbow"} for it in inspire["actuators"]]})
    scene.until("frame", elbow=70, vibration=0.25)
    for pause, resume in ("suspend", "wake"), ("break", "continue"):  # a player's, the editor's
        scene.order(pause, "look", resume)
        assert scene.until("look")["vibration"] == 0
        scene.until("frame", vibration=0.25)
    scene.order("numb")
    scene.until("frame", vibration=0)
    assert not scene.all("log")


def test_no_event_is_lost_while_the_game_is_paused(play, server, control, examples):
    scene, socket = play(server.url), server.accept()
    scene.order("pause")
    scene.until("done")
    now = {"sent_time": time.monotonic()}
    notices = [it | now for it in examples["from-server"] if it["type"] != "control"]
    notices.append(first(examples, "cue") | {"prompt": "é" * 9000})
    for text in control("ready"), "not JSON", '{"type": "later"}', control(), control("holding"):
        socket.send(text)
    for notice in notices:
        socket.send(json.dumps(notice, ensure_ascii=False))
    assert socket.ping().wait(60)
    scene.order("resume")
    for state in "ready", "armed", "holding":
        scene.until("state_change", state=state)
    for notice in notices:
        assert scene.until(notice["type"]) == as_read(notice)


def test_a_lost_connection_takes_the_cue_and_the_target_away(play, server, control, examples):
    scene, socket, target = play(server.url), server.accept(), first(examples, "target")
    socket.send(control(elbow=0, grip=0))
    socket.send(json.dumps(first(examples, "cue")))
    socket.send(json.dumps(target))
    scene.until("frame", arc=0.6 * 140, bar=False)
    socket.send(json.dumps(target | {"joint": "grip"}))
    scene.until("frame", arc=-1, bar=True)
    socket.close()
    scene.until("state_change", state="offline")
    scene.until("cue", prompt="")
    scene.until("target", active=False)
    server.accept().send(control(elbow=0, grip=0))
    assert not scene.until("frame", state="armed")["bar"]


def test_a_silent_server_goes_offline_and_is_called_again(play, server, control):
    scene = play(server.url, stale_s=0.2)
    feed(scene, server.accept(), lambda: control(elbow=1), "frame", state="armed")
    socket = server.accept()
    scene.until("state_change", state="offline", reason="the server is silent")
    scene.until("log", text="bmui: the server stopped answering")
    frozen = scene.until("frame", state="offline")["elbow"]
    assert frozen == scene.until("frame")["elbow"] > 0
    feed(scene, socket, lambda: control(elbow=1), "state_change", state="armed")


def test_a_backlog_moves_nothing_but_its_cue_holds(play, server, control, examples):
    scene, socket = play(server.url), server.accept()
    socket.send(control("ready", elbow=0))
    old = {"sent_time": time.monotonic() - 1000}
    for _ in range(452):
        socket.send(control(age_s=1000, elbow=1))
    for kind in "trigger", "cue":
        socket.send(json.dumps(first(examples, kind) | old))
    scene.until("cue")
    scene.until("frame")
    assert {it["elbow"] for it in scene.all("frame")} == {0}
    assert [it["state"] for it in scene.all("state_change")] == ["ready"]
    assert not scene.all("trigger")
    socket.send(control(elbow=1))
    scene.until("frame", elbow=140)


def test_a_connection_that_brings_only_old_commands_is_replaced(play, server, control):
    scene, socket = play(server.url, stale_s=0.5), server.accept()
    feed(scene, socket, control, "frame", state="armed")
    why = "bmui: the server's commands come too late"
    with suppress(ConnectionClosed):
        feed(scene, socket, lambda: control(age_s=1000), "log", text=why)
    scene.until("log", text=why)
    feed(scene, server.accept(), lambda: control("ready", age_s=1000), "frame", state="ready")


def test_a_script_that_runs_before_the_next_update_gets_no_old_command(play, server, control):
    scene, socket = play(server.url, stale_s=0.5), server.accept()
    feed(scene, socket, control, "frame", state="armed")
    scene.order("pause")
    scene.until("done")
    wait_until(lambda: scene.order("look") or scene.until("look")["state"] == "offline", 60)


def test_an_old_message_does_not_confirm_a_stop(play, server, control):
    scene, socket = play(server.url), server.accept()
    socket.send(control())
    scene.order("stop")
    stop = socket.recv(60)
    socket.send(control("stopped", age_s=1000))
    socket.close()
    assert server.accept().recv(60) == stop


@pytest.mark.parametrize("input_handling", ["old", "new", "both"])
def test_the_stop_button_works_with_any_input_handling(play, server, control, input_handling):
    scene, socket = play(server.url, input_handling=input_handling), server.accept()
    socket.send(control())
    scene.until("frame", state="armed")
    for order in "miss", "missed", "click":
        scene.order(order)
        scene.until("done", order=order)
        scene.until("frame")
    scene.order("disable")
    assert [json.loads(it)["type"] for it in socket] == ["marker", "stop"]


def test_the_sample_is_whole_in_a_build_that_strips_engine_code(play, server):
    scene = play(server.url)
    assert scene.until("frame")["meshes"] == 31
    assert not [it for it in scene.all("log") if "doesn't exist" in it["text"]]


def test_only_an_android_build_is_given_internet_access(built):
    def build(platform):
        return run(tool("mono"), built / "Builder.exe", platform, *built.glob("Editor.dll"))

    note, access = build("Android").splitlines()
    assert access == "Require" and "Internet Access" in note
    assert build("StandaloneWindows64").split() == ["Auto"]


def test_leaving_play_sends_what_waits_and_closes(play, server, control, examples):
    scene, socket = play(server.url), server.accept()
    socket.send(control())
    scene.until("frame", state="armed")
    scene.order("stop", "flex", "disable")
    assert [json.loads(it) for it in socket] == examples["from-client"][:2]
    assert socket.close_code == 1000
    scene.until("frame", state="offline")
    scene.order("enable")
    server.accept().send(control("ready"))
    scene.until("frame", state="ready")


def test_a_bad_url_is_named_and_a_stop_that_cannot_go_is_too(play):
    scene = play("127.0.0.1")
    scene.until("log", lambda it: "The URL must look like" in it["text"])
    scene.order("stop")
    scene.until("log", lambda it: "the stop was not sent" in it["text"])
