"""Which signals are being looked at, and the fatigue of the muscles."""

import time
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...signals.chunk import Kind
from ...signals.fatigue import WINDOW_S, FatigueLog
from ..live.service import Service
from .scope import Scope

_WATCHED_S = 3.0
_FATIGUE_WINDOWS = 600


class Scopes:
    """The EMG is followed for as long as a model runs, and the rest only while someone looks.

    Attributes
    ----------
    fatigue : over the last ten minutes; it can be read from any thread
    """

    def __init__(self, service: Service):
        self.fatigue: list[dict[str, Any]] = []
        self._service, self._scopes = service, dict[Kind, Scope]()
        self._looked_at, self._logged = -_WATCHED_S, 0
        self._log: FatigueLog | None = None

    @property
    def activity(self) -> float | None:
        return emg.activity if (emg := self._scopes.get(Kind.EMG)) else None

    @property
    def force(self) -> float | None:
        scope = self._scopes.get(Kind.FORCE)
        return abs(float(scope.recent(0)[-1, 0])) if scope and scope.raw.count else None

    def look(self, since: Mapping[Kind, int]) -> list[dict[str, Any]]:
        self._looked_at = time.monotonic()
        self.update(needs_emg=True)
        return [it.fields(since.get(kind, -1)) for kind, it in self._scopes.items()]

    def update(self, needs_emg: bool) -> None:
        """Take in the blocks that the loop has set aside."""
        now, blocks = self._service.snapshot(), defaultdict(list)
        for inlet, block in self._service.take_blocks():
            blocks[inlet].append(block)
        old, feeds = self._scopes, now.sources.feeds
        wanted = [Kind.EMG, Kind.FORCE] if needs_emg else [Kind.EMG] * bool(now.pipeline)
        self._scopes = {
            kind: old[kind] if kind in old and old[kind].feed == feeds[kind] else Scope(feeds[kind])
            for kind in (list(Kind) if time.monotonic() - self._looked_at < _WATCHED_S else wanted)
            if kind in feeds
        }
        for scope in self._scopes.values():
            if ours := blocks.get(scope.feed.inlet):
                rows = np.concatenate([it.rows for it in ours])
                scope.put(scope.feed.layout.pick(rows, np.concatenate([it.stamps for it in ours])))
        if (emg := self._scopes.get(Kind.EMG)) is not old.get(Kind.EMG):
            self.fatigue, self._log, self._logged = [], None, 0
        if emg and emg.is_envelope:  # its frequencies are gone
            self.fatigue = []
        elif emg:
            self._follow(emg)

    def _follow(self, emg: Scope) -> None:
        layout, count = emg.feed.layout, emg.raw.count
        if count - self._logged >= (size := max(1, round(WINDOW_S * layout.rate_hz))):
            self._log = self._log or FatigueLog(layout.labels, layout.rate_hz, _FATIGUE_WINDOWS)
            self._log.add(count / layout.rate_hz, emg.raw.last(size))
            self.fatigue, self._logged = [it.model_dump() for it in self._log.summary()], count
