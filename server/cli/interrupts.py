"""Ending a long-running command cleanly."""

import signal
import threading


def until_interrupted() -> threading.Event:
    """An event that Ctrl-C and SIGTERM set, in place of raising."""
    event = threading.Event()
    for name in ("SIGINT", "SIGTERM", "SIGBREAK"):
        if hasattr(signal, name):
            # From another thread, because the handler may interrupt a holder of the event's lock.
            signal.signal(
                getattr(signal, name), lambda *_: threading.Thread(target=event.set).start()
            )
    return event
