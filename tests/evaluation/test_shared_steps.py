import numpy as np
import pytest
from imblearn.pipeline import make_pipeline as make_sampling_pipeline
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, StratifiedGroupKFold
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sktremor import BandpassFilter, FFTFeatures, SignalScaler, WindowClassifier, Windower
from sktremor.core import SignalStep
from sktremor.evaluation import evaluate, window_scorer
from sktremor.preprocessing import SignalAugmenter

CV = StratifiedGroupKFold(4)


def spectrum(band=(3, 7), pool="mean"):
    return FFTFeatures(band=band, combine="power", log=True, pool=pool)


def search(model, grid, **options):
    return GridSearchCV(model, grid, cv=StratifiedGroupKFold(2), **options)


def linear():
    return make_pipeline(StandardScaler(), LogisticRegression())


class Centre(SignalStep):
    """Learns, but its author left the stateless tag on."""

    def __init__(self, fs=None):
        self.fs = fs

    def _learn(self, recordings):
        self.scale_ = np.mean([recording.data.std() for recording in recordings])

    def _apply(self, recording):
        return recording._replace(data=recording.data / self.scale_)


def clip_to_others(X):
    return X.clip(*np.percentile(X, [10, 90], axis=0))


# Each model, and whether its features may be computed once for all folds.
MODELS = {
    "plain": (make_pipeline(BandpassFilter(), Windower(), spectrum(), linear()), True),
    "nested": (
        make_pipeline(make_pipeline(Windower(), spectrum(), StandardScaler()), linear()),
        True,
    ),
    "union": (
        make_pipeline(
            Windower(),
            make_union(spectrum(pool=None), spectrum((8, 9), None)),
            WindowClassifier(GaussianNB()),
        ),
        True,
    ),
    "foreign": (make_pipeline(FunctionTransformer(), Windower(), spectrum(), linear()), True),
    "mixes rows": (
        make_pipeline(Windower(), spectrum(), FunctionTransformer(clip_to_others), linear()),
        True,
    ),
    "search": (
        search(
            make_pipeline(Windower(), spectrum(), LogisticRegression()),
            {"logisticregression__C": [0.01, 1]},
        ),
        True,
    ),
    "search scores windows": (
        search(
            make_pipeline(Windower(), spectrum(), LogisticRegression()),
            {"logisticregression__C": [0.01, 1]},
            scoring=window_scorer("accuracy"),
        ),
        False,
    ),
    "tuned": (
        search(make_pipeline(Windower(), spectrum(), linear()), {"windower__length": [1, 4]}),
        False,
    ),
    "swapped": (
        search(
            make_pipeline(Windower(), spectrum(), linear()), [{"fftfeatures": [spectrum((1, 2))]}]
        ),
        False,
    ),
    "scaler": (make_pipeline(SignalScaler(), Windower(), spectrum(), linear()), False),
    "mistagged": (make_pipeline(Centre(), Windower(), spectrum(), LogisticRegression()), False),
    "sampler": (
        make_sampling_pipeline(
            SignalAugmenter(random_state=0), Windower(), spectrum(), GaussianNB()
        ),
        False,
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_sharing_changes_no_prediction(cohort, monkeypatch, name):
    model, once = MODELS[name]
    X, y, groups = cohort.data[:-1], cohort.target[:-1], cohort.groups[:-1]
    sizes, transform, before = [], FFTFeatures.transform, repr(model)
    monkeypatch.setattr(
        FFTFeatures, "transform", lambda self, X: sizes.append(len(X)) or transform(self, X)
    )
    result = evaluate(model, X, y, groups, CV, return_estimator=True, n_resamples=0)
    assert (set(sizes) == {len(X)}) == once
    assert repr(model) == before

    options = {"groups": groups} if isinstance(model, GridSearchCV) else {}
    for (train, test), kept in zip(CV.split(X, y, groups), result.estimators, strict=True):
        fitted = clone(model).fit(
            [X[i] for i in train],
            y[train],
            **{key: values[train] for key, values in options.items()},
        )
        held_out = [X[i] for i in test]
        expected = fitted.predict_proba(held_out)[:, 1]
        assert_allclose(result.predictions["probability"][test], expected, atol=1e-9)
        assert_allclose(kept.predict_proba(held_out)[:, 1], expected, atol=1e-9)


def test_bare_arrays(cohort):
    X = np.stack([recording.data[:, :1000] for recording in cohort.data])
    model = make_pipeline(BandpassFilter(fs=50), Windower(fs=50), spectrum(), GaussianNB())
    result = evaluate(model, X, cohort.target, cohort.groups, GroupKFold(3))
    train, test = next(GroupKFold(3).split(X, groups=cohort.groups))
    expected = model.fit(X[train], cohort.target[train]).predict(X[test])
    assert_array_equal(result.predictions["y_pred"][test], expected)
