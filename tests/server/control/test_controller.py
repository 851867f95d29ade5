import pytest

from bmui.models.inference.intent import Intent
from bmui.server.control.config import Config
from bmui.server.control.controller import Controller
from bmui.server.control.gate import Gate


class Arm:
    """A controller and an armed gate, fed with made-up intents."""

    def __init__(self, model, classes=None, **config):
        self.manifest = model.manifest.model_copy(update={"classes": classes} if classes else {})
        settings = Config.model_validate(config)
        self.controller = Controller(self.manifest, settings)
        self.gate = Gate(settings.joints)
        self.gate.step((), 1.0)
        self.gate.arm()
        self.elbow, self.grip = self.gate.axes[0], self.gate.axes[-1]

    def hold(self, word, seconds, effort=1.0, sure=1.0, force=0.0):
        classes = self.manifest.classes
        probabilities = [sure * (it == word) + (1 - sure) * (it == "rest") for it in classes]
        for _ in range(round(seconds / 0.02)):
            intent = Intent(probabilities, [effort] * len(classes), None, force)
            direction, self.level, demands = self.controller.step(intent)
            self.gate.step(demands, 0.02)
        return direction


@pytest.mark.parametrize("effort", [0.25, 0.5, 1.0])
def test_speed_is_in_proportion_to_effort(emg_model, effort):
    arm = Arm(emg_model, controller={"dead_zone": 0})
    assert arm.hold("flex", 0.8, effort) == "flex"
    assert arm.elbow.velocity == pytest.approx(0.8 * effort, rel=0.01)
    assert arm.grip.position == 0


def test_effort_in_the_dead_zone_moves_nothing(emg_model):
    arm = Arm(emg_model, controller={"dead_zone": 0.2})
    arm.hold("flex", 1, effort=0.19)
    assert (arm.level, arm.elbow.position) == (0, 0)


def test_a_direction_needs_more_evidence_to_start_than_to_go_on(emg_model):
    arm = Arm(emg_model, controller={"threshold": 0.8, "hysteresis": 0.4})
    seen = [arm.hold("flex", 1, sure=sure) for sure in (0.6, 0.9, 0.6, 0.4)]
    assert seen == ["rest", "flex", "flex", "rest"]


def test_smoothing_ignores_a_blip(emg_model):
    assert Arm(emg_model, controller={"smoothing_s": 0.2}).hold("flex", 0.04) == "rest"
    assert Arm(emg_model, controller={"smoothing_s": 0}).hold("flex", 0.04) == "flex"


def test_a_joint_stays_at_rest_and_comes_back_with_the_other_direction(emg_model):
    arm = Arm(emg_model, joints={"elbow": {"low": 0.1, "high": 0.7}})
    for word, end in ("flex", 0.7), ("rest", 0.7), ("extend", 0.1):
        arm.hold(word, 2)
        assert arm.elbow.position == pytest.approx(end)


def test_a_joint_with_one_direction_returns_at_rest(emg_model):
    arm = Arm(emg_model, ("rest", "move"))
    arm.hold("move", 2)
    assert arm.elbow.position == pytest.approx(1)
    arm.hold("rest", 3)
    assert arm.elbow.position == pytest.approx(0)


def test_in_position_mode_effort_sets_the_position(emg_model):
    arm = Arm(emg_model, joints={"elbow": {"mode": "position"}}, controller={"dead_zone": 0})
    for word, effort, end in ("flex", 0.5, 0.75), ("extend", 1, 0), ("rest", 0, 0.5):
        arm.hold(word, 2, effort)
        assert arm.elbow.position == pytest.approx(end, abs=1e-3)


def test_in_force_mode_the_grip_follows_the_force_model(emg_model):
    arm, force = (
        Arm(emg_model, joints={"grip": {"mode": "force", "force_limit": 0.8}}),
        emg_model.manifest.force,
    )
    for share, limit in (0.5, 0.4), (3.0, 0.8):
        arm.hold("close", 1, force=force.rest + share * (force.full - force.rest))
        assert arm.grip.force == pytest.approx(limit)


def test_a_lower_false_start_rate_raises_the_threshold(eeg_model):
    points = eeg_model.manifest.selection.operating_points
    wanted = points[-3].false_starts_per_min
    lax, strict = (
        Arm(eeg_model, controller={"false_starts_per_min": it}).controller for it in (99, wanted)
    )
    assert lax.threshold == points[0].threshold < strict.threshold <= points[-3].threshold
    assert (
        next(it for it in points if it.threshold == strict.threshold).false_starts_per_min <= wanted
    )
