"""Treatment, reliability and agreement: right values, and nobody dropped in silence."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sktremor import Recording, assess
from sktremor.evaluation import agreement_study, reliability_study, treatment_study

pytestmark = pytest.mark.filterwarnings("error")

# Six people by four sessions. The expected values are those of pingouin 0.7.0's intraclass_corr.
RATINGS = np.array(
    [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]]
)
PINGOUIN = {
    "agreement": [0.28976377952755916, 0.018786513374712058, 0.7610843696489527],
    "consistency": [0.7148407148407154, 0.34246476503392614, 0.9458582599553597],
}


def long_form(wide):
    """Return the values, sessions and groups of a table of people by sessions."""
    people, sessions = np.indices(np.shape(wide))
    return np.ravel(wide), sessions.ravel(), people.ravel()


@pytest.mark.parametrize("kind", PINGOUIN)
def test_icc_matches_pingouin_in_any_row_order_and_unit(kind):
    values, session, groups = long_form(RATINGS)
    order = np.random.default_rng(0).permutation(len(values))
    table = pd.DataFrame({"plain": values, "scaled": 100 + 3 * values}).iloc[order]
    study = reliability_study(table, session[order], groups[order], kind=kind)
    assert_allclose(study[["icc", "low", "high"]], [PINGOUIN[kind]] * 2)
    assert study.loc["scaled", "mdc"] == pytest.approx(3 * study.loc["plain", "mdc"])
    assert study["bias"].isna().all()


def test_errors_of_two_sessions_have_their_closed_forms():
    difference = RATINGS[:, 0] - RATINGS[:, 2]
    spread, z = difference.std(ddof=1), stats.norm.ppf(0.975)
    agreement, consistency = (
        reliability_study(*long_form(RATINGS), sessions=[2, 0], kind=kind).iloc[0]
        for kind in PINGOUIN
    )
    limits = difference.mean() + np.array([0, -z, z]) * spread
    assert_allclose(agreement[["bias", "limit_low", "limit_high"]], limits)
    assert agreement["mdc"] == pytest.approx(z * np.sqrt(np.mean(difference**2)))
    assert_allclose(consistency[["sem", "mdc"]], [spread / np.sqrt(2), z * spread])


def test_values_that_repeat_exactly_or_never_vary():
    values = pd.DataFrame({"exact": [1, 1, 2, 2, 4, 4], "flat": 3, "shifted": [1, 2, 2, 3, 4, 5]})
    study = reliability_study(values, [1, 2] * 3, list("aabbcc"), kind="consistency")
    assert_allclose(study["icc"], [1, np.nan, 1])
    assert_allclose(study["mdc"], 0, atol=1e-12)


def test_reliability_names_those_it_leaves_out():
    values, session, groups = long_form(RATINGS[:, :2].astype(float))
    values[0] = np.nan
    with (
        pytest.warns(UserWarning, match=r"Subjects \[5\] lack one of the sessions"),
        pytest.warns(UserWarning, match=r"NaN in some recordings of subjects \[0\]"),
    ):
        study = reliability_study(values[:-1], session[:-1], groups[:-1])
    expected = reliability_study(*long_form(RATINGS[1:5, :2])).assign(n_left_out=2)
    pd.testing.assert_frame_equal(study, expected)


def test_people_whose_tremor_vanished_stay_in_the_study():
    rng, wave = np.random.default_rng(0), np.sin(2 * np.pi * 5 * np.arange(1500) / 50)
    sizes = [1, 1.2, 0.8, 1.5, 1.1, 0.9, 1.3, 1.0, 0, 0, 0, 0, 0, 1.08, 1.6, 1.22]
    table = assess([Recording(size * wave + rng.normal(0, 0.005, (3, 1500)), 50) for size in sizes])
    measures = table[["amplitude_db", "displacement_cm"]]
    with pytest.warns(UserWarning, match=r"Subjects \[0, 1, 2, 3, 4\].*no tremor was found"):
        study = treatment_study(measures, ["off"] * 8 + ["on"] * 8, [*range(8)] * 2)
    counts = study[["n_subjects", "n_left_out", "n_vanished", "n_appeared"]]
    assert counts.to_numpy().tolist() == [[8, 0, 5, 0]] * 2
    filled = measures.fillna({"amplitude_db": 97, "displacement_cm": 0}).to_numpy()
    assert_allclose(study["change"], (filled[8:] - filled[:8]).mean(axis=0))
    assert (study["change"] < 0).all()


def test_an_unscored_recording_is_no_response_to_treatment():
    values = pd.DataFrame(
        {
            "amplitude_db": [110, np.nan, 112, np.nan, 115, 90, np.nan, 111],
            "constancy_pct": [80, 0, 70, np.nan, 90, 20, 0, 50],
        }
    )
    with (
        pytest.warns(UserWarning, match=r"Subjects \[a, d\].*amplitude_db = 90\."),
        pytest.warns(UserWarning, match=r"NaN in some recordings of subjects \[b\]"),
    ):
        study = treatment_study(values, ["off", "on"] * 4, list("aabbccdd"))
    assert study["n_left_out"].tolist() == [1, 1]
    assert study.loc["amplitude_db", "change"] == pytest.approx((-20 - 25 + 21) / 3)


def test_nan_of_unknown_meaning_and_unused_people_are_named():
    with pytest.warns(UserWarning, match=r"subjects \[a\].*use level_db"):
        treatment_study([5, np.nan, 3, 4, 2, 4], ["off", "on"] * 3, list("aabbcc"))
    with pytest.warns(UserWarning, match=r"Subjects \[c\] have neither 'off' nor 'on'"):
        treatment_study([5, 1, 3, 4, 2, 4], ["off", "on"] * 2 + ["OFF", None], list("aabbcc"))
    with pytest.warns(UserWarning, match=r"NaN in some recordings of subjects \[a\]"):
        agreement_study([np.nan, 1, 2, 4], [0, 1, 1, 2], list("abcd"), n_resamples=0)


def test_polars_gives_what_pandas_gives():
    values, session, groups = long_form(RATINGS[:, :2])
    columns = {"a": values, "b": values**2, "visit": np.array(["off", "on"])[session], "id": groups}
    frames = pd.DataFrame(columns), pl.DataFrame(columns)
    for study in (treatment_study, reliability_study):
        results = [study(sheet[["a", "b"]], sheet["visit"], sheet["id"]) for sheet in frames]
        pd.testing.assert_frame_equal(*results)
        assert study(frames[1]["a"], frames[1]["visit"], frames[1]["id"]).index.tolist() == ["a"]
    scores = [agreement_study(sheet["b"], sheet["a"], sheet["id"]).scores for sheet in frames]
    pd.testing.assert_frame_equal(*scores)


def test_ordered_categories_count_as_grades():
    words, measured = ["none", "slight", "mild"], [1, 2, 3, 5, 8, 9]
    grades = np.repeat(range(3), 2)
    expected = agreement_study(measured, grades, range(6)).scores
    for rated in (
        pd.Categorical.from_codes(grades, words, ordered=True),
        pl.Series([words[grade] for grade in grades], dtype=pl.Enum(words)),
    ):
        pd.testing.assert_frame_equal(agreement_study(measured, rated, range(6)).scores, expected)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([1, 2], [1, 1], "ab"), {}, "two or more of the sessions"),
        (([1, 2, 3, 4], [1, 2, 1, 2], "aabb"), {"sessions": [1, 3]}, r"got \[1, 3\]"),
        (([1, 2, 3, 4], [1, 2, 3, 4], "aabb"), {}, "Label each person's visits alike"),
        (([1, 2, 3, -np.inf], [1, 2, 1, 2], "aabb"), {}, "infinities"),
        (([1, 2, 3, 4], [1, 2], "aabb"), {}, "session has shape"),
        (([1, 2, 3, 4], [1, 2, 1, 2], "aabb"), {"kind": "icc2"}, "kind must be"),
    ],
)
def test_bad_input_is_explained(arguments, options, message):
    values, session, groups = arguments
    with pytest.raises(ValueError, match=message):
        reliability_study(values, session, list(groups), **options)
