"""The data folder: one subfolder of plain files for each participant."""

import os
import re
import time
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from ...models.model_file import Model, read_model
from ...signals.errors import BmuiError
from ...signals.labels import printable
from ..control.gate import RefusedError
from ..offline.saving import replacing
from .claim import claim
from .listing import KINDS, listing_of

_CODE = re.compile(r"[^\W_][\w-]{0,39}")
_RESERVED = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)  # on Windows


class MissingError(BmuiError):
    """There is no such participant or file."""


class DataFolder:
    """Only one server may store in it: see `claim`."""

    def __init__(self, root: Path):
        self.root = root.expanduser().absolute()
        self.protocols = self.root / "_protocols"
        self.roles = self.root / "_streams.json"
        self._claim: int | None = None

    def claim(self) -> None:
        """Before anything is stored. A folder that cannot be made says so when it is used."""
        with suppress(OSError):
            if self._claim is None:
                self.root.mkdir(parents=True, exist_ok=True)
                self._claim = claim(self.root)
            if self._claim is None:
                raise RefusedError(
                    f"Another bmui server is using the data folder {self.root}. End it, or give "
                    "this one another --data."
                )

    def release(self) -> None:
        if self._claim is not None:
            os.close(self._claim)
            self._claim = None

    def codes(self) -> list[str]:
        folders = (it for it in self.root.glob("*") if it.is_dir())
        return sorted(it.name for it in folders if _CODE.fullmatch(it.name))

    def create(self, code: str) -> str:
        """The code as it is stored: one that differs only in case is the same person."""
        code = code.strip()
        if not _CODE.fullmatch(code) or _RESERVED.fullmatch(code):
            raise BmuiError(
                f"{code[:60]!r} cannot be a participant code. Use up to 40 letters, digits, "
                "- and _, such as P01."
            )
        self.claim()
        code = next((it for it in self.codes() if it.casefold() == code.casefold()), code)
        try:
            (self.root / code).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise BmuiError(
                f"Cannot use {self.root}: {error.strerror}. Choose another --data."
            ) from None
        return code

    def file(self, code: str, name: str, kind: str | None = None) -> Path:
        """Only a file that a listing shows, so that no name can lead elsewhere."""
        path = next((it for it in self._paths(code) if printable(it.name) == name), None)
        if path is None or kind not in (None, KINDS[path.suffix]):
            raise MissingError(f"{code} has no {kind or 'file'} named {name[:100]!r}.")
        return path

    def new_path(self, code: str, stem: str, suffix: str) -> Path:
        stem += time.strftime("-%Y%m%d-%H%M%S")
        names = (stem + (f"-{n}" if n > 1 else "") + suffix for n in count(1))
        return next(path for it in names if not (path := self.root / code / it).exists())

    def kept(self, code: str, model: Model) -> Path:
        """The model's file in this person's folder. One from elsewhere is copied there."""
        with suppress(BmuiError):
            if read_model(path := self.file(code, model.name)).sha256 == model.sha256:
                return path
        path = self.new_path(code, model.manifest.decoder, ".bmui")
        with replacing(path, ".bmui") as scratch:
            scratch.write_bytes(model.to_bytes())
        return path

    def listing(self, code: str) -> list[dict[str, Any]]:
        return listing_of(self._paths(code))

    def _paths(self, code: str) -> list[Path]:
        if code not in self.codes():
            raise MissingError(f"There is no participant {code[:60]!r}.")
        paths = (self.root / code).iterdir()
        return [it for it in paths if it.suffix in KINDS and it.name[0] != "." and it.is_file()]
