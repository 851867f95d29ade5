"""The ``[hand]`` table of the configuration."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ...signals.settings import Settings

_Name = Annotated[str, Field(pattern=r"^\w{1,24}$")]
_Baud = Annotated[int, Field(ge=9600, le=4_500_000)]
_Gain = Annotated[int, Field(ge=0, le=16383)]
Range = tuple[float, float]


class Actuator(Settings):
    """``range`` is the device's own reading at position 0 and at position 1."""

    joint: str | None = None
    range: Range | None = None
    strength: float = Field(default=1.0, gt=0, le=1)


class Servo(Actuator):
    id: int = Field(ge=0, le=252)


def _check_range(name: str, ends: Range | None, widest: Range) -> None:
    low, high = sorted(widest)
    if ends and (abs(ends[0] - ends[1]) < 1 or min(ends) < low or max(ends) > high):
        raise ValueError(f"the range of {name} needs two different ends from {low:g} to {high:g}")


class Fingers(Settings):
    """A hand with fixed actuators. ``TRAVEL`` has their full ranges, in the order of the wire."""

    TRAVEL: ClassVar[Mapping[str, Range]]
    actuators: dict[_Name, Actuator] = Field(default={})

    @model_validator(mode="after")
    def _fits_the_hand(self) -> Self:
        for name, actuator in self.actuators.items():
            if name not in self.TRAVEL:
                raise ValueError(f"it has no actuator {name}; choose from {', '.join(self.TRAVEL)}")
            _check_range(name, actuator.range, self.TRAVEL[name])
        return self


class Inspire(Fingers):
    TRAVEL = dict.fromkeys(
        ("little", "ring", "middle", "index", "thumb", "thumb_rotation"), (1000, 0)
    )
    baud: _Baud = 115_200
    address: int = Field(default=1, ge=1, le=254)


class Ability(Fingers):
    TRAVEL = dict.fromkeys(("index", "middle", "ring", "little", "thumb"), (0, 100)) | {
        "thumb_rotation": (0, -100)
    }
    baud: _Baud = 460_800
    address: int = Field(default=0x50, ge=1, le=255)
    full_current_a: float = Field(default=1.0, gt=0, le=5)


class Servos(Settings):
    """Servos that share one bus."""

    actuators: dict[_Name, Servo] = Field(default={}, max_length=32)

    @property
    def steps(self) -> int:
        """How many positions a servo tells apart."""
        return 4096

    @model_validator(mode="after")
    def _fits_the_bus(self) -> Self:
        names: dict[int, str] = {}
        for name, servo in self.actuators.items():
            if names.setdefault(servo.id, name) != name:
                raise ValueError(f"{names[servo.id]} and {name} have the same id, {servo.id}")
            _check_range(name, servo.range, (0, self.steps - 1))
        return self


class Dynamixel(Servos):
    """``full_current`` is in the units of the servo's Goal Current."""

    baud: _Baud = 57_600
    full_current: int | None = Field(default=None, ge=1, le=32767)
    position_p: _Gain | None = None
    position_d: _Gain | None = None


class Feetech(Servos):
    baud: _Baud = 1_000_000
    series: Annotated[
        Literal["sts", "scs"], BeforeValidator(lambda v: v.lower() if isinstance(v, str) else v)
    ] = "sts"

    @property
    def steps(self) -> int:
        return 1024 if self.series == "scs" else 4096


class HandSettings(Settings):
    """Apart from ``actuators``, each field bears the name of its kind."""

    actuators: dict[str, str] = Field(default={})
    inspire: Inspire = Inspire()
    ability: Ability = Ability()
    dynamixel: Dynamixel = Dynamixel()
    feetech: Feetech = Feetech()

    def joints_of(self, kind: str, shared: Mapping[str, str]) -> dict[str, str]:
        """Joint by actuator: a kind's own choices, and those of ``shared`` that concern it."""
        table = getattr(self, kind, None)
        if not isinstance(table, Fingers | Servos):
            return dict(shared)
        own = {name: it.joint for name, it in table.actuators.items() if it.joint}
        if isinstance(table, Fingers):
            names = list(table.TRAVEL)
        else:
            names = [name for name, it in table.actuators.items() if it.range]
        return {name: joint for name, joint in {**shared, **own}.items() if name in names}


TABLES = (HandSettings, Inspire, Ability, Dynamixel, Feetech, Servo)
