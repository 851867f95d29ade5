"""The real server drives the C core over a pseudo-terminal."""

from contextlib import suppress

import httpx
from pytest import approx

from bmui.drivers.hands.protocol import Hold, Limits, Move
from bmui.drivers.hands.virtual import ACTUATORS
from hand_rig import FaultyPort, wait_until
from live_rig import EMG, Amplifier, server_command
from rig import EMG_MODEL


class CorePort(FaultyPort):
    """The core's clock gains 1 ms an exchange, so the hand lags and is always under way."""

    corrupted = 0
    before_answering = None

    def _exchange(self, data):
        if not self.silent:
            self.hand.tick(1)
        answer = super()._exchange(data)
        if answer and self.before_answering:
            self.before_answering(self.frames[-1])
        return answer

    def _corrupt(self, data):
        result = super()._corrupt(data)
        self.corrupted += result != data
        return result


def test_it_follows_through_corrupt_bytes_and_holds_when_the_server_is_killed(keep, host_core):
    hand = host_core(ACTUATORS)
    port = keep(CorePort(hand, noise=0.002))
    keep(Amplifier(EMG, intend="flex"))
    api = keep(server_command("serve", "--model", EMG_MODEL, "--port", 0, "--hand", port.spec))

    def reported():
        return api.status()["hands"][0]["positions"].get("elbow", 0)

    wait_until(lambda: len(port.got(Hold)) > 5, 60)
    assert not any(it.engaged for it in hand.outputs)
    port.corrupted = 0
    wait_until(lambda: api.post("arm") and port.corrupted >= 8 and reported() > 0.02, 60)
    port.noise = 0

    limits = port.got(Limits)[-1]
    reach = limits.actuators[0].speed_per_s * limits.watchdog_s * 10_000

    def kill_if_far_from_target(request):
        target = request.targets[0] if isinstance(request, Move) else None
        if target and target.position * 10_000 > hand.outputs[0].setpoint + reach + 1000:
            api.process.kill()
            api.process.wait()
            port.silent = True

    port.before_answering = kill_if_far_from_target

    def killed():
        with suppress(httpx.TransportError):
            api.post("arm")  # a loaded machine can disarm the server
        return port.silent

    wait_until(killed, 60)
    elbow, *fingers = hand.outputs
    hand.tick(60_000)
    assert hand.outputs == [(1, approx(elbow.setpoint + reach, abs=1), elbow.force_limit), *fingers]
    assert elbow.force_limit > 0
    assert hand.request(Hold()).watchdog_tripped
