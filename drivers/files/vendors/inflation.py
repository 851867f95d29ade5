"""How much memory a compressed file may ask for."""

from pathlib import Path


def most_bytes(path: Path) -> int:
    """Signals shrink to a tenth at best. What claims far more than that is no recording."""
    return 2**24 + 100 * path.stat().st_size
