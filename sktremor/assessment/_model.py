"""The pipeline that the options of ``assess`` ask for, and how it is run."""

import copy
from collections.abc import Sequence

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline, make_pipeline

from .._samples.channels import parse_channel
from .._utils.aliases import Estimator
from .._utils.checks import check_choice
from .._utils.steps import flatten_steps
from ..core import Recording, SignalStep, in_pieces, is_long, naming_row, one_pass
from ..io import Chooser, Entry
from ..preprocessing import BandpassFilter, ChannelSelector, Windower
from ._assessors import ActionTremorAssessor, Assessor, RestTremorAssessor
from ._endpoints import KINDS
from ._observations import check_measurable, one_of_each_sort
from ._window_table import WindowTable

CutPoints = str | Sequence[float] | None


def default_pipeline(kind: str = "rest") -> Pipeline:
    """Return the filter, windower and assessor that need no training."""
    check_choice("kind", kind, KINDS)
    if kind == "rest":
        return make_pipeline(BandpassFilter(0.5, 10), Windower(2.56), RestTremorAssessor())
    # A low-pass would weaken the top of the band, or not fit under the Nyquist frequency.
    return make_pipeline(BandpassFilter(0.5, None), Windower(2.56), ActionTremorAssessor(kind))


def check_model(model: Estimator | None) -> None:
    """Raise unless ``model`` is None or ends in an assessor."""
    if model is not None and not isinstance(flatten_steps(model)[-1], Assessor):
        raise ValueError(
            "The model must be a pipeline that ends in a RestTremorAssessor or an "
            f"ActionTremorAssessor; got a {type(model).__name__} that does not. Pass your "
            "detector to the RestTremorAssessor."
        )


def assessor_of(model: Estimator) -> Assessor:
    """Return a model's last step."""
    return flatten_steps(model)[-1]


def choose_model(
    model: Estimator | None, kind: str, supervised: bool, cut_points: CutPoints, keep_sleep: bool
) -> Pipeline:
    """Return the pipeline that these options of ``assess`` ask for, leaving ``model`` as it is."""
    check_choice("kind", kind, KINDS)
    check_model(model)
    *steps, assessor = flatten_steps(default_pipeline(kind) if model is None else model)
    # "rest" is also what ``kind`` is when nothing was said.
    if kind != "rest":
        check_kind(assessor, kind)
    assessor = copy.copy(assessor)
    if isinstance(assessor, RestTremorAssessor):
        assessor.supervised = supervised or assessor.supervised
        assessor.keep_sleep = keep_sleep or assessor.keep_sleep
    if cut_points is not None:
        assessor.cut_points = cut_points
    assessor._check_params()
    return make_pipeline(*map(_for_any_channels, steps), assessor)


def _for_any_channels(step: Estimator) -> Estimator:
    """Once fitted, a step refuses other channels. The detector knows better which it needs."""
    if isinstance(step, SignalStep) and step._suits_any_channels and step._stateless:
        return clone(step)
    return step


def check_kind(model: Estimator, kind: str) -> None:
    """Raise unless the model measures this kind of tremor."""
    if (measured := assessor_of(model).kind) != kind:
        raise ValueError(
            f"The kind is {kind!r}, but the model measures {measured} tremor. Leave the model "
            "out, or assess each kind on its own."
        )


def kind_of(source: object, default: str) -> str:
    """Return the kind of tremor that an index gives for this source, or else ``default``."""
    if not isinstance(source, Entry) or not source.kind:
        return default
    check_choice(f"The index's kind for {source.name}", source.kind, KINDS)
    return source.kind


def channel_chooser(model: Estimator | None) -> Chooser | None:
    """Return a function that picks the model's channels, so that others' gaps drop no data."""
    if model is None:
        return _inertial_channels
    first = flatten_steps(model)[0]
    # Positions would point at other channels, once some are gone.
    if isinstance(first, ChannelSelector) and np.asarray(first.channels).dtype.kind == "U":
        return first._channels_out
    return None


def _inertial_channels(channels: tuple[str, ...]) -> tuple[str, ...]:
    inertial = tuple(name for name in channels if parse_channel(name).sensor in ("acc", "gyro"))
    return inertial or channels


def judge_windows(
    recordings: Sequence[Recording], model: Estimator, n_jobs: int | None
) -> WindowTable:
    """Run the model's steps, without a copy of any long recording. The caller warns of faults."""
    *steps, assessor = flatten_steps(model)
    if steps and isinstance(steps[0], BandpassFilter) and len(steps) == 2:
        # Our message on a low rate says more than the filter's would.
        for index, recording in one_of_each_sort(recordings):
            with naming_row(index, recording):
                check_measurable(recording)
    if n_jobs is not None:
        assessor = copy.copy(assessor).set_params(n_jobs=n_jobs)
    rows = [in_pieces(recording) if is_long(recording) else recording for recording in recordings]
    with one_pass():
        for step in steps:
            rows = step.transform(rows)
    return assessor._judge_windows(rows, warn=False, recordings=recordings)
