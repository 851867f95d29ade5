"""The base of every settings object."""

import re

from pydantic import BaseModel, ConfigDict, ValidationError


class Settings(BaseModel):
    """Frozen and validated, with no unknown keys and no NaN."""

    # With any limit on its length, a text must also be valid Unicode.
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, str_max_length=2**26
    )


def mistakes(error: ValidationError) -> list[str]:
    """One line per mistake, each starting with its dotted key."""
    lines = []
    for item in error.errors()[:20]:
        key = ".".join(str(part) for part in item["loc"] if part != "[key]")
        text = item["msg"].removeprefix("Value error, ")
        text = re.sub("^(Input|String) should", "it must", text)
        if item["type"] in ("too_short", "too_long"):
            text = "it " + text.partition(" ")[2].replace(" after validation", "")
        elif isinstance(item["input"], bytes):
            text = "send it as JSON, with the header Content-Type: application/json"
        elif item["type"] == "string_unicode":
            text = "it is not valid Unicode"
        elif item["type"] == "extra_forbidden":
            text = "unknown key"
        elif item["type"] != "missing" and isinstance(item["input"], str | int | float):
            text += f" (got {item['input']!r:.60})"
        lines.append(f"{key}: {text}" if key else text)
    return lines
