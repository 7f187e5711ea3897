"""Imaginary people, on whom a model does as badly or as well as it plausibly could.

Resampling can only repeat the people who were seen, so ten right of ten would look certain.
Letting one more person join the draw stands for those whom a small study has missed.
"""

from dataclasses import replace

import numpy as np

from ..predictions import Array, Outcomes, join

# An unseen person's errors may be this many times those of the worst one seen, among this many
# people: the fewer were seen, the likelier it is that a bad case was missed.
_TIMES_WORSE = (2.0, 1.5)
_PEOPLE_SEEN = (10, 20)


def imagine_people(outcomes: Outcomes) -> list[Outcomes]:
    """Return each imaginary person's rows."""
    return _for_scores(outcomes) if outcomes.classes is None else _for_classes(outcomes)


def _for_classes(outcomes: Outcomes) -> list[Outcomes]:
    """Imagine people of each class, and of all, who are always wrong or always right."""
    subject = outcomes.origin["subject"]
    people: list[Outcomes] = []
    codes = np.unique(outcomes.truth)
    has_class = [len(np.unique(subject[outcomes.truth == code])) for code in codes]
    n_rows, n_subjects = np.bincount(outcomes.truth)[codes], len(np.unique(subject))
    for right in (False, True):
        rows = [_extreme_row(outcomes, code, right) for code in codes]
        people += map(_repeat, rows, n_rows / has_class)
        if sum(has_class) > n_subjects:
            people.append(join(list(map(_repeat, rows, n_rows / n_subjects))))
    return people


def _repeat(row: Outcomes, times: float) -> Outcomes:
    return row.take(np.zeros(round(times), dtype=np.intp))


def _extreme_row(outcomes: Outcomes, code: int, right: bool) -> Outcomes:
    """Return a row of this class, with the highest or lowest score for it that any row has."""
    ranking = outcomes.ranking()
    scores = np.zeros(1) if ranking is None else ranking[:, code]
    row = outcomes.take([scores.argmax() if right else scores.argmin()])
    predicted = code if right else _wrong_class(outcomes, code)
    return replace(row, truth=np.array([code]), predicted=np.array([predicted]))


def _wrong_class(outcomes: Outcomes, code: int) -> int:
    """Return another class; among grades, one about as far off as the largest error seen."""
    codes = np.arange(len(np.asarray(outcomes.classes)))
    reach = max(1, np.abs(outcomes.truth - outcomes.predicted).max())
    distance = np.abs(codes - code)
    return int(np.where(distance <= reach, distance, 0).argmax())


def _for_scores(outcomes: Outcomes) -> list[Outcomes]:
    """Imagine the worst person made worse, and the two ends of the scale predicted exactly."""
    _, subject, size = np.unique(
        outcomes.origin["subject"], return_inverse=True, return_counts=True
    )
    errors = outcomes.predicted - outcomes.truth
    mean_rating = np.bincount(subject, outcomes.truth) / size

    def person(code: int, errors: Array) -> Outcomes:
        rows = np.flatnonzero(subject == code)
        # Of a usual size, since this person may have far fewer rows than the others.
        rows = np.resize(rows, max(len(rows), round(size.mean())))
        predicted = outcomes.truth[rows] + errors[rows]
        return replace(outcomes.take(rows), predicted=predicted, levelled=None)

    worst, lowest, highest = (
        int(own.argmax())
        for own in (np.bincount(subject, errors**2) / size, -mean_rating, mean_rating)
    )
    times_worse = np.interp(len(size), _PEOPLE_SEEN, _TIMES_WORSE)
    none = np.zeros(len(outcomes))
    people = [person(worst, times_worse * errors), person(lowest, none), person(highest, none)]
    if not (outcomes.truth % 1).any():
        people.append(person(lowest, none + 1))  # one grade off
    return people
