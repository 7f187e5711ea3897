import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktremor.datasets import load_pads

CONDITIONS = {"007": "Healthy", "010": "Parkinson's", "011": "Essential Tremor"}
STORED = np.random.default_rng(0).normal(size=(3, 11, 2, 6, 976)).astype("<f4")
TO_SI = np.c_[[9.80665] * 3 + [1] * 3]


@pytest.fixture
def preprocessed(tmp_path):
    movement = tmp_path / "preprocessed" / "movement"
    movement.mkdir(parents=True)
    lines = [f"{id_},{name},male,{label}" for label, (id_, name) in enumerate(CONDITIONS.items())]
    (movement.parent / "file_list.csv").write_text("\n".join(["id,condition,gender,label", *lines]))
    for subject, values in zip(CONDITIONS, STORED, strict=True):
        values.tofile(movement / f"{subject}_ml.bin")
    return tmp_path


def test_a_row_per_subject(preprocessed):
    pads = load_pads(preprocessed)
    assert_array_equal(pads.groups, list(CONDITIONS))
    assert_array_equal(pads.target, ["HC", "PD", "DD"])
    assert_allclose(pads.data[1].data, (STORED[1] * TO_SI).reshape(132, 976), rtol=1e-6)
    assert pads.data[1].channels[4 * 12 + 6 + 5] == "StretchHold_right_wrist_gyro_z"
    assert pads.data[pads.metadata["condition"] == "Parkinson's"] == [pads.data[1]]


def test_a_row_per_task_with_choices(preprocessed):
    pads = load_pads(
        preprocessed,
        rows="task",
        tasks=["posture", "Relaxed"],
        sensors="gyro",
        diagnoses="Essential Tremor",
    )
    assert list(pads.metadata["task"][::2]) == ["StretchHold", "HoldWeight", "Relaxed1", "Relaxed2"]
    assert pads.data[3].channels == ("gyro_x", "gyro_y", "gyro_z")
    assert_array_equal(pads.data[3].data, STORED[2, 5, 1, 3:])


def test_raw_layout_halves_the_long_tasks(tmp_path):
    (tmp_path / "patients").mkdir()
    (tmp_path / "patients/patient_007.json").write_text(
        json.dumps({"id": "007", "condition": "Healthy"})
    )
    (tmp_path / "movement/timeseries").mkdir(parents=True)
    table = np.random.default_rng(0).normal(size=(2048, 7))
    np.savetxt(tmp_path / "movement/timeseries/007_Relaxed_LeftWrist.txt", table, delimiter=",")
    pads = load_pads(tmp_path, rows="task")
    assert list(pads.metadata["task"]) == ["Relaxed1", "Relaxed2"]
    assert_allclose(pads.data[1].data, table[1024:, 1:].T * TO_SI, rtol=1e-6)
    items = [{"link_id": f"{i:02d}", "answer": i == 2} for i in range(30, 0, -1)]
    (tmp_path / "questionnaire").mkdir()
    (tmp_path / "questionnaire/questionnaire_response_007.json").write_text(
        json.dumps({"item": items})
    )
    answers = load_pads(tmp_path, rows="task", as_frame=True).data.filter(like="nms_")
    assert_array_equal(answers, np.eye(30)[[1, 1]])
    with pytest.raises(FileNotFoundError, match=r"007_Relaxed_RightWrist\.txt is missing"):
        load_pads(tmp_path)


def test_bad_folders_and_choices(preprocessed):
    with pytest.raises(FileNotFoundError, match="no known layout"):
        load_pads(preprocessed / "elsewhere")
    with pytest.raises(ValueError, match="tasks must be"):
        load_pads(preprocessed, tasks="PointFinger")
    (preprocessed / "preprocessed/movement/010_ml.bin").write_bytes(b"1234")
    with pytest.raises(ValueError, match=r"010_ml\.bin has 1 values"):
        load_pads(preprocessed)


def test_a_frame_has_the_answers_beside_the_recordings(preprocessed):
    folder = preprocessed / "preprocessed" / "questionnaire"
    folder.mkdir()
    answers = np.eye(30, dtype="<f4")
    answers[0].tofile(folder / "007_ml.bin")
    answers[29].tofile(folder / "011_ml.bin")
    with pytest.warns(UserWarning, match=r"\[010\] have no questionnaire"):
        frame = load_pads(preprocessed, as_frame=True).data
    assert list(frame) == ["recording", "age", "sex", *(f"nms_{i}" for i in range(1, 31))]
    assert_array_equal(frame.iloc[:, 3:], [answers[0], np.full(30, np.nan), answers[29]])
    assert_array_equal(frame["recording"][2].data, load_pads(preprocessed).data[2].data)

    by_task = load_pads(preprocessed, rows="task", diagnoses=["HC", "DD"], as_frame=True)
    assert_array_equal(by_task.data["nms_30"], by_task.groups == "011")
    answers[0, :29].tofile(folder / "010_ml.bin")
    with pytest.raises(ValueError, match=r"010_ml\.bin does not hold 30 answers"):
        load_pads(preprocessed, as_frame=True)


def test_subtypes_are_only_for_people_with_pd(preprocessed):
    (preprocessed / "preprocessed/file_list.csv").write_text(
        "id,condition,disease_comment,label\n"
        "007,Parkinson's,IPS hypokinetic-rigid type,1\n"
        "010,Parkinson's,IPS tremordominant type,1\n"
        "011,Other Movement Disorders,IPS tremordominant type,2\n"
    )
    subtypes = load_pads(preprocessed).metadata["subtype"]
    assert list(subtypes) == ["akinetic-rigid", "tremor-dominant", ""]


def test_the_real_release(real_data):
    pads = load_pads(real_data / "pads", tasks="Relaxed1")
    assert_array_equal(pads.target == "PD", pads.metadata["condition"] == "Parkinson's")
    assert_array_equal(pads.target == "HC", pads.metadata["condition"] == "Healthy")
