"""A real-time closed-loop brain–muscle interface server, and its library.

The names in ``__all__`` are public, and load on first use. docs/library.md describes them.
"""

import os
import sys
from importlib import import_module
from typing import TYPE_CHECKING

from .signals.errors import BmuiError

if TYPE_CHECKING:
    from .server.offline.evaluation.study import evaluate
    from .server.offline.evaluation.summary import Evaluation
    from .server.offline.learning import csp_to_onnx, from_onnx, recalibrate, train
    from .server.offline.model import Model, load
    from .server.offline.recording import Recording, read
    from .server.web.client import Client
    from .server.web.receiver import Command

__all__ = [
    "BmuiError",
    "Client",
    "Command",
    "Evaluation",
    "Model",
    "Recording",
    "csp_to_onnx",
    "evaluate",
    "from_onnx",
    "load",
    "read",
    "recalibrate",
    "train",
]
_HOMES = {
    "offline.evaluation.study": ("evaluate",),
    "offline.evaluation.summary": ("Evaluation",),
    "offline.learning": ("csp_to_onnx", "from_onnx", "recalibrate", "train"),
    "offline.model": ("Model", "load"),
    "offline.recording": ("Recording", "read"),
    "web.client": ("Client",),
    "web.receiver": ("Command",),
}

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f".server.{home}", __name__), name)
        raise AttributeError(f"module 'bmui' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


# ONNX Runtime reads this on import, and these machines hold participants' data.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

if sys.platform == "win32":
    import ctypes

    _NEEDS = {"onnxruntime": ("MSVCP140.dll", "MSVCP140_1.dll"), "pylsl": ("MSVCP140.dll",)}

    class _RuntimeCheck:
        """Finds no module, but sees each first import, wherever that is."""

        def find_spec(self, name: str, *_: object, **__: object) -> None:
            for library in _NEEDS.get(name, ()):
                try:
                    ctypes.WinDLL(library)
                except OSError:
                    raise BmuiError(
                        f"{name} needs {library}, which this Windows lacks. Install the latest "
                        "Microsoft Visual C++ Redistributable (x64), and try again."
                    ) from None

    sys.meta_path.insert(0, _RuntimeCheck())
