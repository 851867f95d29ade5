"""One server to a data folder. The system ends a claim with its process, however that ends."""

import os
import sys
from pathlib import Path


def claim(folder: Path) -> int | None:
    """A descriptor that holds the claim until it is closed; None if another has it."""
    if sys.platform == "win32":
        import msvcrt

        descriptor = os.open(folder / ".lock", os.O_CREAT | os.O_RDWR)
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except OSError:
            os.close(descriptor)
            return None
    else:
        import fcntl

        descriptor = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(descriptor)
            if isinstance(error, BlockingIOError):
                return None
            raise
    return descriptor
