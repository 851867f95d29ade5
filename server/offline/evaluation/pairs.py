"""Two ways of decoding, compared person by person."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations

import numpy as np
import scipy

from ....models.scoring import validation as names
from ....models.scoring.joints import JOINTS
from ....signals.settings import Settings
from .results import Result

COMPARED = names.SPEARMAN, names.PEARSON, JOINTS, names.BALANCED, names.WRONG, names.FALSE_STARTS


class Paired(Settings):
    """``difference`` is the mean of the second less the first, with its 95 % interval.

    Both tests are two-sided, and not corrected for their number.
    """

    name: str
    first: str
    second: str
    people: int
    difference: float
    low: float | None = None
    high: float | None = None
    t: float | None = None
    p: float | None = None
    wilcoxon_p: float | None = None


def values_of(results: Sequence[Result], name: str) -> dict[str, dict[str, float]]:
    """Of one score: by way of decoding, and by person."""
    found: dict[str, dict[str, float]] = defaultdict(dict)
    for result in results:
        for score in result.validation.scores if result.validation else ():
            if score.name == name:
                found[result.way][result.name] = score.value
    return dict(found)


def paired_of(results: Sequence[Result]) -> list[Paired]:
    found = []
    for name in COMPARED:
        for (first, ours), (second, theirs) in combinations(values_of(results, name).items(), 2):
            if len(gaps := np.array([theirs[it] - ours[it] for it in ours if it in theirs])) < 2:
                continue
            fields = {"name": name, "first": first, "second": second, "people": len(gaps)}
            if np.ptp(gaps) > 1e-9:
                with warnings.catch_warnings(action="ignore"):  # of small samples and ties
                    test, ranks = scipy.stats.ttest_1samp(gaps, 0.0), scipy.stats.wilcoxon(gaps)
                fields |= test.confidence_interval()._asdict()
                fields |= {"t": test.statistic, "p": test.pvalue, "wilcoxon_p": ranks.pvalue}
            found.append(Paired.model_validate(fields | {"difference": gaps.mean()}))
    return found
