import numpy as np
import pytest
from numpy.testing import assert_allclose

from sktremor import BandpassFilter
from sktremor.datasets import _biostamp, load_biostamp

G = 9.80665
PREFIXES = ("ch", "lh", "rh", "ll", "rl")
EVENTS = """EventType,Start Timestamp (ms),Stop Timestamp (ms),Value
Medication:,30000,30000,ON
UPDRS 3.17 - Rest Tremor Amplitude,4000,12000,
Hand,12000,12000,Left
UPDRS 3.4 - Finger Tapping,13000,18000,
UPDRS 3.17 - Rest Tremor Amplitude,20000,30000,
Medication,12000,12000,OFF
"""


def signal(seconds, site):
    return site + 0.1 * np.sin(2 * np.pi * 4 * seconds + np.arange(3)[:, None])


@pytest.fixture
def release(tmp_path):
    (tmp_path / "Clinic_DataPDBioStampRCStudy.csv").write_text(
        "ID,Sex,Status,Age,updrs_3_17a,updrs_3_17a_off\n"
        "005,F,Control,70,0,\n006,M,PD,64,,2\n007,M,PD,59,,1\n"
    )
    rng = np.random.default_rng(0)
    for subject in ("005", "006", "007"):
        folder = tmp_path / "FullDataSet" / subject
        folder.mkdir(parents=True)
        (folder / f"AnnotID{subject}.csv").write_text(EVENTS)
        for site, prefix in enumerate(PREFIXES[: 2 if subject == "007" else 5]):
            stamps = 250 * site + 32 * np.arange(1250) + np.append(0, rng.integers(2, size=1249))
            rows = np.column_stack([stamps, signal(stamps / 1000, site).T])
            header = "Timestamp (ms),Accel X (g),Accel Y (g),Accel Z (g)" if site else ",a,b,c"
            file = folder / f"{prefix}_ID{subject}Accel.csv"
            np.savetxt(file, rows, "%.5f", ",", header=header, comments="")
    return tmp_path


def test_sites_are_aligned_and_a_subject_without_one_is_named(release):
    with pytest.warns(UserWarning, match=r"007 \(no rh_ID007Accel.csv\)"):
        bunch = load_biostamp(release, duration=32)
    assert bunch.groups.tolist() == ["005", "006"]
    assert bunch.target.tolist() == ["HC", "PD"]
    assert bunch.metadata["age"].tolist() == [70, 64]
    assert bunch.metadata["updrs_3_17a_off"].tolist()[1] == 2
    (recording,) = bunch.data[bunch.metadata["age"] == 64]
    assert recording.channels[:4:3] == ("chest_acc_x", "left_forearm_acc_x")
    assert (recording.fs, recording.data.shape) == (31.25, (15, 1000))
    assert recording.data.dtype == np.float32
    truth = np.vstack([signal(1 + recording.times, site) for site in range(5)])
    assert_allclose(recording.data / G, truth, atol=4e-3)


def test_steps_may_remember_the_recordings(release):
    bunch = load_biostamp(release, locations="left_forearm", diagnoses="PD", tasks="3.17")
    first, again = (BandpassFilter().transform(bunch.data)[0] for _ in range(2))
    assert first.data is again.data


def test_a_task_s_number_matches_only_whole(release):
    for file in release.rglob("AnnotID*.csv"):
        rows = (f"UPDRS {number} - a,4000,12000,\n" for number in ("3.1", "3.10", "13.1", "3.17"))
        file.write_text(EVENTS.partition("\n")[0] + "\n" + "".join(rows))
    bunch = load_biostamp(release, locations="left_forearm", diagnoses="PD", tasks="3.1")
    assert set(bunch.metadata["task"]) == {"UPDRS 3.1 - a"}


def test_tasks_get_the_attributes_stamped_at_their_stop(release):
    bunch = load_biostamp(release, locations="left_forearm", diagnoses="PD", tasks="3.17")
    assert bunch.groups.tolist() == ["006", "006", "007", "007"]
    assert bunch.metadata["medication"].tolist() == ["OFF", "ON"] * 2
    assert bunch.metadata["hand"].notna().tolist() == [True, False] * 2
    assert [round(recording.duration) for recording in bunch.data] == [8, 10] * 2
    assert_allclose(bunch.data[1].data / G, signal(20 + bunch.data[1].times, 1), atol=4e-3)


def test_only_what_is_asked_for_is_read(release, monkeypatch):
    monkeypatch.setattr(_biostamp, "_CHUNK_ROWS", 100)
    for file in release.glob("*/*/*Accel.csv"):
        kept = file.read_text() if file.name == "ch_ID006Accel.csv" else ""
        file.write_text(kept + "not,a,number,here\n" * 3)
    assert (
        load_biostamp(release, locations="chest", subjects="006", duration=16).data[0].n_samples
        == 500
    )
    with pytest.raises(ValueError, match="ch_ID006Accel"):
        load_biostamp(release, locations="chest", subjects="006", duration=None)


def test_bad_requests(release):
    for option in ({"locations": "wrist"}, {"subjects": "6"}, {"diagnoses": "Control"}):
        with pytest.raises(ValueError, match="must be one or more of"):
            load_biostamp(release, **option)
    with pytest.raises(FileNotFoundError, match="no such task"):
        load_biostamp(release, tasks="juggling")
    with pytest.raises(FileNotFoundError, match="Clinic_Data"):
        load_biostamp(release / "FullDataSet")
