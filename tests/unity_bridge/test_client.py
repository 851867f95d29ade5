"""The C# client and components, alone and against a server that the test scripts."""

import json
import queue
import re
import threading
from pathlib import Path

import pytest
from websockets.sync.server import serve

from rig import run, tool

CHECKS = re.findall(r"public static void (\w+)", Path(__file__).with_name("Checks.cs").read_text())


@pytest.fixture
def parse(built):
    def parse(lines):
        text = "".join(f"{it}\n" for it in lines)
        output = run(tool("mono"), built / "Player.exe", "parse", input=text, encoding="utf-8")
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
    def control(state="armed", **positions):
        joints = [{"name": key, "position": it, "velocity": 0} for key, it in positions.items()]
        return json.dumps(examples["from-server"][0] | {"state": state, "joints": joints})

    return control


def as_read(message):
    return {key: it for key, it in message.items() if key != "version"}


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
        words = tool("mono"), built / "Player.exe", "mark", marker["client_time"]
        assert json.loads(run(*words, input=marker["text"], encoding="utf-8")) == marker


def test_fingers_follow_their_own_joints_or_else_the_grip(play, server, control):
    scene, socket = play(server.url), server.accept()
    socket.send(control(grip=0.5, index=1, little=0))
    scene.until("log", text="bmui: the server has no joint named 'elbow'.")
    scene.until("frame", fingers=[20, 70, 35, 35, 0])
    socket.send(control(elbow=0.25, thumb=0, index=0.1, middle=0.2, ring=0.3, little=0.4))
    scene.until("frame", fingers=[0, 7, 14, 21, 28], elbow=35, thumb_base=35)


def test_no_event_is_lost_while_the_game_is_paused(play, server, control, examples):
    scene, socket = play(server.url), server.accept()
    scene.order("pause")
    scene.until("done")
    notices = [it for it in examples["from-server"] if it["type"] != "control"]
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
    server.accept().send(control(elbow=1))
    scene.until("state_change", state="offline", reason="the server is silent")
    frozen = scene.until("frame", state="offline")["elbow"]
    socket = server.accept()
    scene.until("log", text="bmui: the server stopped answering")
    assert scene.until("frame")["elbow"] == frozen
    socket.send(control(elbow=1))
    scene.until("state_change", state="armed")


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
