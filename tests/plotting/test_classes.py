import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn.datasets import make_classification
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier
from sklearn.metrics import auc, confusion_matrix, roc_auc_score
from sklearn.naive_bayes import GaussianNB

from sktremor.evaluation import compare, evaluate
from sktremor.plotting import plot_calibration, plot_confusion_matrix, plot_roc

pytestmark = pytest.mark.filterwarnings("error")
NAMES = np.array(["ET", "MSA", "PD"])


@pytest.fixture
def ax():
    axes = Figure().add_subplot()
    yield axes
    axes.figure.savefig(io.BytesIO(), dpi=20)


def compared(n_classes, **options):
    """Every person has as many rows of each class, so that all folds are alike."""
    X, y = make_classification(120, n_informative=4, n_classes=n_classes, flip_y=0, random_state=0)
    order = y.argsort(kind="stable")
    models = {"bayes": GaussianNB(), "logistic": LogisticRegression()}
    groups = np.arange(120) % 4
    return compare(models, X[order], NAMES[y[order]], groups, n_resamples=20, **options)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_roc_of_several_classes_is_each_against_the_rest(ax):
    result = compared(3)["bayes"]
    table = result.predictions
    expected = [roc_auc_score(table["y_true"] == k, table[f"probability_{k}"]) for k in NAMES]
    areas = [auc(*line.get_data()) for line in plot_roc(result, ax=ax).lines[1:]]
    assert_allclose(areas, expected)
    assert legend(ax)[2] == f"PD against the rest, AUC {expected[2]:.2f}"


@pytest.mark.parametrize("n_classes", [2, 3])
def test_roc_of_a_comparison_has_each_models_area(ax, n_classes):
    result = compared(n_classes, scoring="roc_auc")
    areas = [auc(*line.get_data()) for line in plot_roc(result, ax=ax).lines[1:]]
    assert_allclose(areas, result.scores["score"], atol=1e-3)
    assert [text.split(",")[0] for text in legend(ax)] == ["bayes", "logistic"]


@pytest.mark.parametrize("normalize", [None, "true", "pred", "all"])
def test_confusion_matrix_is_scikit_learns(ax, normalize):
    result = compared(3)["bayes"]
    table = result.predictions
    plot_confusion_matrix(result, normalize=normalize, ax=ax)
    expected = confusion_matrix(table["y_true"], table["y_pred"], normalize=normalize)
    assert_allclose(ax.images[0].get_array(), expected)
    assert [label.get_text() for label in ax.get_yticklabels()] == NAMES.tolist()


def test_calibration_is_of_the_positive_class(ax):
    result = compared(2, pos_label="ET")
    plot_calibration(result, n_bins=4, ax=ax)
    for line, evaluation in zip(ax.lines[1:], result.values(), strict=True):
        table = evaluation.predictions.sort_values("probability")
        quarters = np.reshape([table["probability"], table["y_true"] == "ET"], (2, 4, -1))
        assert_allclose(line.get_data(), quarters.mean(axis=-1))
    assert legend(plot_calibration(result["bayes"], ax=ax.figure.add_subplot(212))) == ["ET"]


def test_models_without_what_a_figure_needs_are_explained(ax):
    X, y = make_classification(40, random_state=0)
    with pytest.raises(ValueError, match="CalibratedClassifierCV"):
        plot_calibration(evaluate(RidgeClassifier(), X, y, range(40), 2, n_resamples=0), ax=ax)
    with pytest.raises(ValueError, match="regressor"):
        plot_confusion_matrix(evaluate(Ridge(), X, y, range(40), 2, n_resamples=0), ax=ax)
    with pytest.raises(TypeError, match=r"result\[name\]"):
        plot_confusion_matrix(compared(2), ax=ax)
