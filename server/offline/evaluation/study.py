"""``bmui.evaluate``."""

from inspect import signature
from numbers import Integral
from typing import Any

from ....models.training.options import Progress, silent
from ....signals.errors import BmuiError
from ..learning import train
from ..model import Model, stored_of
from ..options import File, configured, listed_as, meanings_of, path_of, require_numbers
from ..origin import reading_of, sha256_of
from ..recording import Recording, Recordings, gathered, read, readings_of
from .arms import arms_of
from .jobs import Person, Study, people_in
from .results import result_of
from .summary import Evaluation
from .workers import run_all


def evaluate(
    model: Model | File | None,
    recordings: Recordings,
    *,
    folds: int = 5,
    rebaseline: bool = False,
    adapt: bool = False,
    train_on: int | str | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Evaluation:
    """Score a model on one person's recordings, or on a folder of people.

    With no model, cross-validate the keywords of `bmui.train`. A list for ``decoder``, ``recipe``,
    ``seed``, ``window_s`` or ``bands`` compares its values. Paths are read with the keywords of
    `bmui.read`.
    """
    reading, learning = (
        {key: options[key] for key in options.keys() & signature(it).parameters.keys()}
        for it in (read, train)
    )
    if unknown := sorted(options.keys() - reading.keys() - learning.keys()):
        raise BmuiError(f"evaluate has no option {unknown[0]!r}.")
    if model is None and rebaseline:
        raise BmuiError("--rebaseline fits a model to a new day, so it needs a model.")
    if model is not None and train_on is not None:
        raise BmuiError("--train-on trains anew, so it takes no model.")
    for name, value, least in ("folds", folds, 2), ("jobs", jobs, 1):
        if not (isinstance(value, Integral) and int(value) >= least):
            raise BmuiError(f"{name} must be a whole number from {least}, not {value!r:.40}.")
    stored = None if model is None else stored_of(model)
    given, config = listed_as(recordings), learning.pop("config", None)
    span = reading.pop("start", 0.0), reading.pop("stop", None)
    require_numbers(start=span[0], stop=span[1])
    if all(isinstance(it, Recording) for it in given):
        found, settings = gathered(given, config)
        people = [Person(found[0].name, tuple(found))]
        how = reading_of(settings, *span) | {"recordings": readings_of(given, settings)}
    else:
        settings = configured(**reading)
        how = reading_of(settings, *span)
        people = people_in([path_of(it, "either recordings or paths") for it in given])
    how |= {"rebaseline": rebaseline, "adapt": adapt}
    origin = {
        "model_sha256": sha256_of(stored) if stored else "",
        "evaluation": {key: it for key, it in how.items() if it},
    }
    study = Study(
        settings,
        (stored.to_bytes(), stored.name) if stored else None,
        folds,
        *span,
        rebaseline,
        adapt,
        markers=tuple(meanings_of(reading.get("cue"))),
        train_on="" if train_on is None else str(train_on),
        is_group=len(people) > 1,
        origin=origin,
    )
    if len(arms := arms_of(settings, learning)) > 1 and stored:
        raise BmuiError("A model is scored as it is. To compare decoders, leave the model out.")
    people = study.variants(people, arms)
    finished = run_all(study, people, jobs, scheduler, lambda it: progress("Scoring", it))
    by_person = {who: result_of(people[who], pieces) for who, pieces in finished}
    results = [it for who in sorted(by_person) if (it := by_person[who])]
    if all(it.error for it in results):
        raise BmuiError(
            "\n".join(f"{it.title}: {it.error}" for it in results) or "No EEG or EMG was found."
        )
    return Evaluation(results)
