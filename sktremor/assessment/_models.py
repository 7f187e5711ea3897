"""Choosing the pipeline that assesses a recording."""

import copy
from typing import Any

from sklearn.pipeline import Pipeline, make_pipeline

from .._utils.checks import check_choice
from ..io import Entry
from ..models import flatten_steps
from ..preprocessing import BandpassFilter, Windower
from ._action_assessor import ActionTremorAssessor
from ._base_assessor import Assessor
from ._endpoints import KINDS
from ._grades import Grading
from ._rest_assessor import RestTremorAssessor


def default_pipeline(kind: str = "rest") -> Pipeline:
    """Return the filter, windower and assessor that need no training."""
    check_choice("kind", kind, KINDS)
    if kind == "rest":
        return make_pipeline(BandpassFilter(0.5, 10), Windower(2.56), RestTremorAssessor())
    # A low-pass would weaken the top of the band, or not fit under the Nyquist frequency.
    return make_pipeline(BandpassFilter(0.5, None), Windower(2.56), ActionTremorAssessor(kind))


def check_model(model: Any) -> None:
    """Raise unless ``model`` is None or ends in an assessor."""
    if model is not None and not isinstance(flatten_steps(model)[-1], Assessor):
        raise ValueError(
            "The model must be a pipeline that ends in a RestTremorAssessor or an "
            f"ActionTremorAssessor; got a {type(model).__name__} that does not. Pass your "
            "detector to the RestTremorAssessor."
        )


def assessor_of(model: Any) -> Assessor:
    """Return a model's last step; for None, the default assessor of rest tremor."""
    return RestTremorAssessor() if model is None else flatten_steps(model)[-1]


def grading_of(model: Any) -> Grading:
    """Return the cut points and floors of a model or an assessor."""
    return assessor_of(model)._grading()


def choose_model(
    model: Any = None, kind: str = "rest", supervised: bool = False, cut_points: Any = None
) -> Pipeline:
    """Return the pipeline that these options of ``assess`` ask for, leaving ``model`` as it is."""
    check_choice("kind", kind, KINDS)
    check_model(model)
    *steps, assessor = flatten_steps(default_pipeline(kind) if model is None else model)
    # "rest" is also what ``kind`` is when nothing was said.
    if kind != "rest":
        check_kind(assessor, kind)
    assessor = copy.copy(assessor)
    if supervised and assessor.kind == "rest":
        assessor.supervised = supervised
    if cut_points is not None:
        assessor.cut_points = cut_points
    assessor._check_params()
    return make_pipeline(*steps, assessor)


def check_kind(model: Any, kind: str) -> None:
    """Raise unless the model measures this kind of tremor."""
    if (own := assessor_of(model).kind) != kind:
        raise ValueError(
            f"The kind is {kind!r}, but the model measures {own} tremor. Leave the model out, or "
            "assess each kind on its own."
        )


def kind_of(source: Any, default: str) -> str:
    """Return the kind of tremor that an index gives for this source, or else ``default``."""
    if not isinstance(source, Entry) or not source.kind:
        return default
    check_choice(f"The index's kind for {source.name}", source.kind, KINDS)
    return source.kind
