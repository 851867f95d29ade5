"""Format 1 does not name its variant, so that is read from what the file holds."""

from collections.abc import Collection

from ..manifest import Manifest

WINDOWED = "windowed"


def variant_of(manifest: Manifest, graphs: Collection[str]) -> str:
    if manifest.decoder == "muscle":
        return "joints" if manifest.joints else "" if "distances" in graphs else "envelope"
    if manifest.decoder == "brain-muscle":
        return "" if "student" in graphs else "ensemble"
    return WINDOWED if "discriminant" in graphs else ""
