"""What an evaluation found: for each person, and over the group."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any

import numpy as np
import scipy

from ....models.decoders.registry import Sample
from ....models.manifest import Comparison, Importance, Score, Validation
from ....models.model_file import Model
from ....models.scoring.trace import Trace, joined
from ....models.scoring.validation import validate
from ....models.scoring.verdict import verdict_of
from ....models.training.timeline import with_notes
from ....signals.errors import BmuiError
from ....signals.settings import Settings
from ..origin import origin_of, pretraining_warnings, sha256_of
from .jobs import Person, Piece

_BEST = "Spearman, each person's best muscle"


@dataclass(frozen=True)
class Result:
    """One person's scores, or the ``error`` that prevented them. A stored model has no trace."""

    name: str
    validation: Validation | None = None
    trace: Trace | None = None
    classes: tuple[str, ...] = ()
    simulated: bool = False
    error: str = ""
    signals: str | None = None
    sample: Sample | None = None
    arm: str = ""
    origin: Mapping[str, Any] = field(default_factory=dict)

    @property
    def way(self) -> str:
        """What sets it apart from the person's other results."""
        signals = self.signals and f"from {self.signals.upper().replace('BOTH', 'both')}"
        return ", ".join(filter(None, (self.arm, signals)))

    @property
    def title(self) -> str:
        return _titled(self.name, self.way)

    def fields(self) -> dict[str, Any]:
        if self.validation is None:
            return {
                "name": self.name,
                "signals": self.signals,
                "arm": self.arm,
                "error": self.error,
            }
        verdict, advice = verdict_of(self.validation, self.classes)
        return {
            "name": self.name,
            "signals": self.signals,
            "arm": self.arm,
            **self.origin,
            "verdict": verdict,
            "advice": advice,
            "simulated": self.simulated,
            "scored_s": self.trace and round(float(self.trace.usable.sum() * self.trace.hop_s), 2),
            "classes": list(self.classes),
            **self.validation.model_dump(mode="json"),
        }


class GroupScore(Settings):
    """A two-sided one-sample t-test across people, of the score less its ``null``."""

    name: str
    people: int
    mean: float
    sd: float
    null: float | None = None
    t: float | None = None
    p: float | None = None


def result_of(person: Person, pieces: Sequence[Piece]) -> Result | None:
    """None where the person lacks the signals that were to be tried."""
    result = Result(person.name, signals=person.signals, arm=person.arm, origin=pieces[0].origin)
    if error := next((it.error for it in pieces if it.error), ""):
        return replace(result, error=error)
    if not pieces[0].traces:
        return None
    trace = joined([trace for it in pieces for trace in it.traces])
    warnings = tuple(dict.fromkeys(text for it in pieces for text in it.warnings))
    shares: dict[Any, float] = defaultdict(float)
    for leaning in (leaning for it in pieces for leaning in it.leans_on):
        shares[leaning.kind, leaning.name] += leaning.share / len(pieces)
    leans_on = [Importance(kind=k, name=n, share=round(it, 4)) for (k, n), it in shares.items()]
    try:
        validation = validate(trace, pieces[0].method, warnings, leans_on, pieces[0].physiology)
    except BmuiError as mistake:
        return replace(result, error=with_notes(mistake, (*warnings, *pieces[0].notes)))
    validation = validation.model_copy(update={"fatigue": tuple(pieces[0].fatigue)})
    return replace(
        result,
        validation=validation,
        trace=trace,
        classes=trace.classes,
        simulated=pieces[0].simulated,
        sample=pieces[0].sample,
    )


def result_of_training(name: str, model: Model) -> Result:
    manifest, training = model.manifest, model.manifest.training
    origin = origin_of(model, zip_longest(training.recordings, training.sha256, fillvalue=""))
    origin |= {"bmui_version": training.bmui_version, "model_sha256": sha256_of(model)}
    warnings = *manifest.validation.warnings, *pretraining_warnings(model)
    return Result(
        name,
        manifest.validation.model_copy(update={"warnings": warnings}),
        model.held_out,
        manifest.classes,
        training.simulated,
        origin=origin,
    )


def transfer_of(results: Sequence[Result]) -> Comparison | None:
    """Each person decoded with what was learned from the others, where the decoder can do that."""
    samples = {it.name: it.sample for it in results if it.sample}
    return next(iter(samples.values())).compared(samples) if samples else None


def group_of(results: Sequence[Result]) -> list[GroupScore]:
    """Each score that at least two people have. Correlations are tested against zero."""
    by_name: dict[str, list[Score]] = defaultdict(list)
    for result in results:
        scores = result.validation.scores if result.validation else ()
        for score in scores:
            by_name[_titled(score.name, result.way)].append(score)
        # Picking the best is biased upward, so it gets no test.
        if muscles := [it.value for it in scores if it.name.endswith(" Spearman")]:
            by_name[_titled(_BEST, result.way)].append(Score(name=_BEST, value=max(muscles)))
    return [_tested(name, scores) for name, scores in by_name.items() if len(scores) > 1]


def _titled(name: str, way: str) -> str:
    return f"{name}, {way}" if way else name


def _tested(name: str, scores: Sequence[Score]) -> GroupScore:
    values = np.array([it.value for it in scores])
    fields = {"name": name, "people": len(values), "mean": values.mean(), "sd": values.std(ddof=1)}
    if all(it.chance is not None for it in scores):
        is_correlation = "Pearson" in name or "Spearman" in name
        null = np.array([0.0 if is_correlation else it.chance for it in scores])
        fields["null"] = null.mean()
        if np.ptp(values - null) > 1e-9:
            fields["t"], fields["p"] = scipy.stats.ttest_1samp(values - null, 0.0)
    return GroupScore.model_validate(fields)
