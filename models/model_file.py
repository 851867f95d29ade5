"""The model file: one zip that holds ``manifest.json`` and the ONNX graphs."""

import hashlib
import io
import json
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from ..signals.chunk import Kind
from ..signals.errors import BmuiError
from ..signals.labels import printable
from ..signals.settings import Settings, mistakes
from .inference.graph import Graph
from .legacy.variants import variant_of
from .manifest import FORMAT, Manifest
from .scoring.trace import Trace

MAX_BYTES = 64 * 2**20
_MAX_MANIFEST_BYTES = 4 * 2**20
_MAX_MEMBERS = 16
_MANIFEST = "manifest.json"
_Shape = tuple[int, ...]
_Settings = TypeVar("_Settings", bound=Settings)


@dataclass(frozen=True)
class Model:
    """``graphs`` are serialised ONNX, by file name without the suffix.

    ``held_out`` is what a fresh model's scores came from. It is not stored.
    """

    manifest: Manifest
    graphs: Mapping[str, bytes]
    name: str = "the model"
    sha256: str = ""
    held_out: Trace | None = None

    @cached_property
    def variant(self) -> str:
        manifest = self.manifest
        return variant_of(manifest, self.graphs) if manifest.format == 1 else manifest.variant

    def graph(self, name: str, rows: int = 0, inputs: int = 1) -> Graph:
        if name not in self.graphs:
            raise self.damaged(f"it has no {name}.onnx")
        try:
            return Graph(self.graphs[name], rows, inputs)
        except ValueError as error:
            raise self.damaged(f"{name}.onnx {error}") from None

    def fitted(
        self, name: str, takes: _Shape, *gives: _Shape, rows: int = 0, also: Sequence[_Shape] = ()
    ) -> Graph:
        """A graph that must have these shapes. It may ``also`` take further inputs."""
        graph = self.graph(name, rows, 1 + len(also))
        if ([it.shape for it in graph.inputs], graph.output_shapes) != ([takes, *also], [*gives]):
            raise self.damaged(f"{name}.onnx does not fit its channels and classes")
        return graph

    def labels(self, kind: Kind) -> tuple[str, ...]:
        """Those of an input that the decoder cannot do without."""
        if (needed := self.manifest.input(kind)) is None:
            raise self.damaged(f"it has no {kind} input")
        return needed.labels

    def require_only(self, kind: Kind) -> None:
        if [it.kind for it in self.manifest.inputs] != [kind]:
            raise self.damaged(f"its only input must be the {kind}")

    def preprocessing(self, settings: type[_Settings]) -> _Settings:
        try:
            return settings.model_validate(self.manifest.preprocessing)
        except ValidationError as error:
            raise self.damaged(f"preprocessing.{mistakes(error)[0]}") from None

    def damaged(self, why: str) -> BmuiError:
        return _damaged(self.name, why)

    def to_bytes(self) -> bytes:
        """The same model always gives the same bytes. One of an earlier format gains no keys."""
        text = self.manifest.model_dump_json(indent=1, exclude_unset=self.manifest.format < FORMAT)
        members = {_MANIFEST: text.encode()}
        members |= {f"{name}.onnx": graph for name, graph in self.graphs.items()}
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, content in members.items():
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
        return buffer.getvalue()


def read_model(path: Path) -> Model:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise BmuiError(f"Cannot read the model {path}: {error.strerror}.") from None
    return parse_model(data, printable(path.name))


def parse_model(data: bytes, name: str) -> Model:
    """Nothing is unpacked to disk, and no member's name is used as a path."""
    members = _members(data, name)
    text = members.pop(_MANIFEST, None)
    if text is None or len(text) > _MAX_MANIFEST_BYTES:
        raise _damaged(name, f"its {_MANIFEST} is missing or over 4 MB")
    try:
        fields = json.loads(text)
        version = fields["format"]
    except (ValueError, RecursionError, TypeError, KeyError):
        raise _damaged(name, f"its {_MANIFEST} is not JSON with a format number") from None
    if isinstance(version, int) and version > FORMAT:
        raise BmuiError(
            f"{name} has format {version}, from a newer bmui; this one reads up to format "
            f"{FORMAT}. Upgrade bmui."
        )
    try:
        manifest = Manifest.model_validate(fields)
    except ValidationError as error:
        raise _damaged(name, mistakes(error)[0]) from None
    graphs = {key.removesuffix(".onnx"): it for key, it in members.items() if key.endswith(".onnx")}
    return Model(manifest, graphs, name, hashlib.sha256(data).hexdigest())


def _members(data: bytes, name: str) -> dict[str, bytes]:
    too_large = BmuiError(
        f"{name} is too large for a model: the limit is {MAX_BYTES >> 20} MB, packed or "
        f"unpacked, in {_MAX_MEMBERS} files."
    )
    if len(data) > MAX_BYTES:
        raise too_large
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            entries = archive.infolist()
            if len(entries) > _MAX_MEMBERS or sum(it.file_size for it in entries) > MAX_BYTES:
                raise too_large
            if {it.compress_type for it in entries} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
                raise NotImplementedError("only deflate is supported")  # the rest are unbounded
            return {it.filename: archive.open(it).read(it.file_size + 1) for it in entries}
    except BmuiError:
        raise
    except Exception as error:  # zipfile and zlib raise a dozen kinds
        raise _damaged(name, f"it cannot be unzipped ({error})") from None


def _damaged(name: str, why: str) -> BmuiError:
    return BmuiError(
        f"{name} is damaged or not a bmui model: {why}. Copy it again, or make a new one with "
        "`bmui train`."
    )
