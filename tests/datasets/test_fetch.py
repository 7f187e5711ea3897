"""The fetchers, against a loopback server. The publishers' own addresses are never used."""

import hashlib
import inspect
import json
import shutil
import socket
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sktremor.datasets import (
    _download,
    _fetch,
    fetch_monipar,
    fetch_pads,
    load_monipar,
    load_pads,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore:This is not Monipar as published", "ignore:.* of the 469 people"
)
SUMS = "SHA256SUMS.txt"
SUBJECTS = ("001", "002", "003")
LAST = "preprocessed/questionnaire/003_ml.bin"
SIGNAL = "preprocessed/movement/002_ml.bin"


@pytest.fixture(autouse=True)
def quick_and_local(monkeypatch, tmp_path):
    monkeypatch.setattr(_fetch, "_PADS_SOURCES", ())
    monkeypatch.setattr(_fetch, "_MONIPAR_SOURCES", ())
    monkeypatch.setattr(_download, "_PAUSES_SECONDS", (0, 0, 0))
    monkeypatch.setenv("SKTREMOR_DATA", str(tmp_path / "data"))


@pytest.fixture
def home(tmp_path):
    return tmp_path / "data"


@pytest.fixture
def closed_port(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


def files_in(folder):
    paths = sorted(path for path in folder.rglob("*") if path.is_file() and path.name != ".lock")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def put(files, folder):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def publish(server, files):
    lines = [f"{hashlib.sha256(content).hexdigest()} {name}\n" for name, content in files.items()]
    server.files = files | {SUMS: "".join(lines).encode()}


@pytest.fixture
def preprocessed():
    rng = np.random.default_rng(0)
    people = "id,condition,label\n001,Healthy,0\n002,Parkinson's,1\n003,Essential Tremor,2\n"
    files = {"preprocessed/file_list.csv": people.encode()}
    for kind, size in (("movement", 132 * 976), ("questionnaire", 30)):
        for subject in SUBJECTS:
            values = rng.integers(2, size=size).astype("<f4")
            files[f"preprocessed/{kind}/{subject}_ml.bin"] = values.tobytes()
    return files


@pytest.fixture
def raw():
    files = {}
    for subject in SUBJECTS:
        table = pd.DataFrame(np.full((1024, 7), int(subject))).to_csv(header=False, index=False)
        files[f"movement/timeseries/{subject}_CrossArms_LeftWrist.txt"] = table.encode()
    for subject in SUBJECTS:
        person = json.dumps({"id": subject, "condition": "Healthy"})
        files[f"patients/patient_{subject}.json"] = person.encode()
    return files


@pytest.fixture
def physionet(server, preprocessed, raw):
    publish(server, {"LICENSE.txt": b"terms", "scripts/run.py": b"code"} | raw | preprocessed)
    return server


def assert_same(fetched, loaded):
    pd.testing.assert_frame_equal(fetched.metadata, loaded.metadata)
    for got, expected in zip(fetched.data, loaded.data, strict=True):
        assert_array_equal(got.data, expected.data)


def assert_no_pads_in(home):
    with pytest.raises(FileNotFoundError, match="download_if_missing is False"):
        fetch_pads(download_if_missing=False)
    with pytest.raises(FileNotFoundError):
        load_pads(home / "pads", rows="task")


# What a server may do in place of sending a file


def cut_off(handler, content):
    handler.answer(content[: len(content) // 2], length=len(content))
    handler.close_connection = True


def cut_off_without_a_length(handler, content):
    handler.send_response(200)
    handler.end_headers()
    handler.wfile.write(content[: len(content) // 2])
    handler.close_connection = True


def stall(handler, content):
    handler.answer(content[:10], length=len(content))
    handler.server.closing.wait()


def say_nothing(handler, content):
    handler.server.closing.wait()


def send_other_bytes(handler, content):
    handler.answer(bytes(len(content)))


def send_a_login_page(handler, content):
    handler.answer(b"<html>Sign in to use this network</html>")


def refuse(handler, content):
    handler.send_error(503)


def test_pads_is_downloaded_once_and_loaded(physionet, preprocessed, home, tmp_path, capsys):
    options = {"rows": "task", "tasks": "rest", "sensors": "gyro", "diagnoses": ["PD", "DD"]}
    put(preprocessed, tmp_path / "by hand")
    assert_same(
        fetch_pads(mirror=physionet.url + "/", **options),
        load_pads(tmp_path / "by hand", **options),
    )
    assert sorted(physionet.asked) == sorted([SUMS, *preprocessed])
    assert files_in(home / "pads") == preprocessed | {SUMS: physionet.files[SUMS]}
    assert "7/7" in capsys.readouterr().err

    physionet.asked.clear()
    assert fetch_pads(mirror=physionet.url, as_frame=True).data.shape == (3, 33)
    assert len(fetch_pads(download_if_missing=False).data) == 3
    assert physionet.asked == []
    assert capsys.readouterr() == ("", "")


def test_the_size_and_the_licence_come_before_any_request(physionet, capsys):
    said = []

    def listen(handler, content):
        said.append(capsys.readouterr().err)
        handler.answer(content)

    physionet.faults[SUMS] = listen
    fetch_pads(mirror=physionet.url)
    assert "240 MB" in said[0]
    assert "CC BY-NC-SA 4.0" in said[0]


def test_the_raw_layout_is_downloaded_only_if_asked_for(physionet, raw):
    pads = fetch_pads(mirror=physionet.url, layout="raw", rows="task", sensors="gyro")
    assert [recording.data[0, 0] for recording in pads.data] == [1, 2, 3]
    assert sorted(physionet.asked) == sorted([SUMS, *raw])
    assert fetch_pads(mirror=physionet.url).data[0].n_samples == 976


def test_fetchers_take_their_loaders_options():
    for fetch, load in ((fetch_pads, load_pads), (fetch_monipar, load_monipar)):
        _, *options = inspect.signature(load).parameters.values()
        assert list(inspect.signature(fetch).parameters.values())[3:] == options


@pytest.mark.parametrize("name", ["rows", "tasks", "sensors", "layout", "mirror"])
def test_a_wrong_option_costs_no_download(physionet, name):
    with pytest.raises(ValueError, match=f"{name}.* must"):
        fetch_pads(**{"mirror": physionet.url, name: "wrong"})
    assert physionet.asked == []


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (cut_off, "broke off"),
        (cut_off_without_a_length, "checksum"),
        (stall, "broke off"),
        (say_nothing, "in time"),
        (send_other_bytes, "checksum"),
        (refuse, "503"),
    ],
)
def test_a_failed_download_never_looks_whole_and_is_taken_up_again(
    physionet, home, monkeypatch, fault, cause
):
    physionet.faults[LAST] = fault
    with monkeypatch.context() as patch:
        patch.setattr(_download, "_N_CONNECTIONS", 1)
        patch.setattr(_download, "_PATIENCE_SECONDS", 0.5)
        with pytest.raises(ConnectionError, match=f"{LAST}: .*{cause}"):
            fetch_pads(mirror=physionet.url)
    assert_no_pads_in(home)
    assert not any(LAST in name for name in files_in(home))

    physionet.faults.clear()
    physionet.asked.clear()
    assert len(fetch_pads(mirror=physionet.url).data) == 3
    assert physionet.asked == [SUMS, LAST]
    assert not (home / "pads/.incomplete").exists()


def test_a_part_of_the_raw_layout_does_not_pass_for_fewer_people(physionet, home):
    physionet.faults["patients/patient_003.json"] = refuse
    with pytest.raises(ConnectionError):
        fetch_pads(mirror=physionet.url, layout="raw", rows="task")
    assert_no_pads_in(home)


def test_an_interruption_stops_the_threads_and_keeps_what_is_sound(physionet, home, monkeypatch):
    def interrupt_after_one(futures):
        yield futures[0]
        raise KeyboardInterrupt

    def never_end(handler, content):
        handler.answer(b"", length=10**9)
        while not handler.server.closing.wait(0.01):
            handler.wfile.write(bytes(2**14))

    physionet.faults[SIGNAL] = never_end
    with monkeypatch.context() as patch:
        patch.setattr(_download, "as_completed", interrupt_after_one)
        with pytest.raises(KeyboardInterrupt):
            fetch_pads(mirror=physionet.url)
    assert_no_pads_in(home)
    physionet.faults.clear()
    fetch_pads(mirror=physionet.url)
    assert physionet.asked.count("preprocessed/file_list.csv") == 1


def test_a_slow_file_may_take_longer_than_any_one_silence(physionet, monkeypatch):
    def trickle(handler, content):
        handler.answer(b"", length=len(content))
        for start in range(0, len(content), 10):
            time.sleep(0.1)
            handler.wfile.write(content[start : start + 10])

    monkeypatch.setattr(_download, "_PATIENCE_SECONDS", 0.8)
    physionet.faults[LAST] = trickle
    fetch_pads(mirror=physionet.url)
    assert physionet.asked.count(LAST) == 1


def test_a_passing_fault_and_a_redirection_are_overcome(physionet):
    def cut_off_once(handler, content):
        del physionet.faults[SIGNAL]
        cut_off(handler, content)

    def redirect(handler, content):
        physionet.files["moved"] = content
        handler.send_response(302)
        handler.send_header("Location", "/moved")
        handler.send_header("Content-Length", "0")
        handler.end_headers()

    physionet.faults = {SIGNAL: cut_off_once, LAST: redirect}
    assert len(fetch_pads(mirror=physionet.url).data) == 3
    assert (physionet.asked.count(SIGNAL), physionet.asked.count("moved")) == (2, 1)


def test_the_second_source_stands_in_for_the_first(physionet, closed_port, monkeypatch, home):
    monkeypatch.delenv("SKTREMOR_PADS_MIRROR")
    monkeypatch.setattr(_fetch, "_PADS_SOURCES", (closed_port, physionet.url))
    assert len(fetch_pads().data) == 3

    (home / "pads" / SIGNAL).unlink()
    physionet.files[f"second/{SIGNAL}"] = physionet.files.pop(SIGNAL)
    monkeypatch.setattr(_fetch, "_PADS_SOURCES", (physionet.url, f"{physionet.url}/second"))
    assert len(fetch_pads().data) == 3


@pytest.mark.parametrize("damaged", [SIGNAL, SUMS])
def test_a_file_that_changed_in_the_cache_is_replaced(physionet, home, damaged, capsys):
    before = fetch_pads(mirror=physionet.url)
    (home / "pads" / damaged).write_bytes(bytes(len(physionet.files[damaged])))
    with pytest.raises(FileNotFoundError, match=damaged):
        fetch_pads(download_if_missing=False)
    physionet.asked.clear()
    assert_same(fetch_pads(mirror=physionet.url), before)
    assert set(physionet.asked) == {SUMS, damaged}
    assert f"lacks a sound copy of [{damaged}]" in capsys.readouterr().err


def test_a_release_that_changed_between_two_calls_is_not_mixed(
    physionet, preprocessed, home, monkeypatch
):
    monkeypatch.setattr(_download, "_N_CONNECTIONS", 1)
    physionet.faults[LAST] = refuse
    with pytest.raises(ConnectionError):
        fetch_pads(mirror=physionet.url)
    changed = preprocessed | {SIGNAL: bytes(len(preprocessed[SIGNAL]))}
    publish(physionet, changed | {"LICENSE.txt": b"other terms"})
    physionet.faults.clear()
    physionet.asked.clear()
    assert not fetch_pads(mirror=physionet.url).data[1].data.any()
    assert physionet.asked == [SUMS, SIGNAL, LAST]


@pytest.mark.parametrize("fault", [cut_off, send_a_login_page, refuse])
def test_a_broken_list_leaves_nothing(physionet, home, fault):
    physionet.faults[SUMS] = fault
    with pytest.raises(ConnectionError, match=SUMS):
        fetch_pads(mirror=physionet.url)
    assert not home.exists()


def test_a_list_that_leaves_out_a_person_is_not_taken_for_whole(physionet, preprocessed, home):
    publish(physionet, {name: file for name, file in preprocessed.items() if name != SIGNAL})
    with pytest.raises(ConnectionError, match=f"leaves out .{SIGNAL}"):
        fetch_pads(mirror=physionet.url)
    assert_no_pads_in(home)
    publish(physionet, preprocessed)
    assert len(fetch_pads(mirror=physionet.url).data) == 3


def test_a_listed_name_never_leads_out_of_the_cache(server, preprocessed, tmp_path):
    names = [
        "../out.bin",
        "preprocessed/../../out.bin",
        "preprocessed/movement/../../../../004_ml.bin",
        "preprocessed/movement/..\\..\\..\\004_ml.bin",
        "preprocessed/movement/004_ml.bin/../../../../out.bin",
        str(tmp_path / "preprocessed/movement/004_ml.bin"),
    ]
    publish(server, preprocessed | dict.fromkeys(names, b"out"))
    fetch_pads(mirror=server.url, data_home=tmp_path / "a/b")
    assert set(server.asked) == {SUMS, *preprocessed}
    assert set(files_in(tmp_path)) == {f"a/b/pads/{name}" for name in server.asked}


@pytest.mark.parametrize(("fetch", "name"), [(fetch_pads, "pads"), (fetch_monipar, "monipar")])
def test_offline_the_error_says_what_to_put_where(closed_port, home, fetch, name):
    with pytest.raises(ConnectionError, match=r"(?s)no connection.*by hand.*https://") as caught:
        fetch(mirror=closed_port)
    assert str(caught.value).endswith(f"into {home / name}")
    assert not home.exists()


def test_a_look_up_that_hangs_is_given_up(server, monkeypatch):
    def hang(*args, **kwargs):
        server.closing.wait(60)
        raise socket.gaierror

    monkeypatch.setattr(socket, "getaddrinfo", hang)
    monkeypatch.setattr(_download, "_PATIENCE_SECONDS", 0.1)
    with pytest.raises(ConnectionError, match="did not answer in time"):
        fetch_pads(mirror=server.url)


def test_files_put_there_by_hand_are_used_as_they_are(physionet, preprocessed, raw, home):
    put(preprocessed | raw, home / "pads")
    for layout in (None, "raw"):
        with pytest.warns(UserWarning, match="holds 3 of the 469 people"):
            fetch_pads(mirror=physionet.url, layout=layout, rows="task")
    assert physionet.asked == []
    assert files_in(home / "pads") == preprocessed | raw


@pytest.mark.parametrize("layout", [None, "raw"])
def test_a_mirror_with_only_some_people_is_not_taken_for_all(physionet, monkeypatch, layout):
    with pytest.warns(UserWarning, match="holds 3 of the 469 people"):
        fetch_pads(mirror=physionet.url, layout=layout, rows="task")
    monkeypatch.setattr(_fetch, "_PADS_PEOPLE", 3)
    with warnings.catch_warnings(action="error"):
        fetch_pads(mirror=physionet.url, layout=layout, rows="task")


def test_a_folder_that_cannot_be_written_is_not_blamed_on_the_download(physionet, home):
    home.write_text("a file, so that even root can make no folder in it")
    with pytest.raises(OSError, match=r"could not be saved in .*pads.*data_home=") as caught:
        fetch_pads(mirror=physionet.url)
    assert "by hand" not in str(caught.value)


@pytest.mark.parametrize(
    ("layout", "lacking"),
    [
        (None, SIGNAL),
        (None, "preprocessed/file_list.csv"),
        ("raw", "patients/patient_002.json"),
        ("raw", "movement/timeseries/002_CrossArms_LeftWrist.txt"),
    ],
)
def test_a_copy_by_hand_is_completed(physionet, preprocessed, raw, home, layout, lacking):
    put(preprocessed | raw, home / "pads")
    (home / "pads" / lacking).unlink()
    if lacking == SIGNAL:
        put({SIGNAL: preprocessed[SIGNAL][:1000]}, home / "pads")
    fetch_pads(mirror=physionet.url, layout=layout, rows="task")
    assert physionet.asked == [SUMS, lacking]


def test_the_environment_names_the_mirror_and_the_folder(physionet, monkeypatch, tmp_path):
    monkeypatch.setenv("SKTREMOR_PADS_MIRROR", physionet.url)
    monkeypatch.delenv("SKTREMOR_DATA")
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    fetch_pads()
    assert (tmp_path / "sktremor_data/pads" / SIGNAL).is_file()


def test_two_calls_at_once_download_each_file_once(physionet):
    with ThreadPoolExecutor(2) as pool:
        assert_same(*pool.map(lambda _: fetch_pads(mirror=physionet.url), range(2)))
    assert physionet.asked.count(SIGNAL) == 1


def test_the_real_files_arrive_unchanged(server, real_data, home):
    files = files_in(real_data / "pads/preprocessed")
    publish(server, {f"preprocessed/{name}": content for name, content in files.items()})
    fetched = fetch_pads(mirror=server.url, tasks="Relaxed1")
    assert_same(fetched, load_pads(real_data / "pads", tasks="Relaxed1"))
    shutil.rmtree(home)


# Monipar


def record_of(files, link):
    entries = [
        {
            "key": name,
            "size": len(content),
            "checksum": f"md5:{hashlib.md5(content).hexdigest()}",
            "links": {"self": link.format(name)},
        }
        for name, content in files.items()
    ]
    return json.dumps({"id": 8104853, "files": entries}).encode()


@pytest.fixture
def zenodo(server, small_monipar):
    files = files_in(small_monipar) | {"a figure week:subject.png": b"", "../out.mat": b"out"}
    server.files = {f"stored/{name}": content for name, content in files.items()}
    server.files["api/records/8104853"] = record_of(files, server.url + "/stored/{}")
    server.record = f"{server.url}/api/records/8104853"
    return server


def test_monipar_is_downloaded_once_and_loaded(zenodo, small_monipar, home, capsys):
    fetched, loaded = fetch_monipar(mirror=zenodo.record), load_monipar(small_monipar)
    assert_same(fetched, loaded)
    assert fetched.annotations == loaded.annotations
    names = [*files_in(small_monipar), "record.json"]
    assert set(files_in(home)) == {f"monipar/{name}" for name in names}
    said = capsys.readouterr().err
    assert said.index("35 MB") < said.index("CC BY 4.0") < said.index("6/6")
    assert_same(fetch_monipar(mirror=zenodo.record), loaded)
    assert len(zenodo.asked) == 7


def test_monipar_is_not_loaded_without_its_labels(zenodo, home):
    zenodo.faults["stored/MONIPAR_PD_REMOTE_TREMOR_LABEL.mat"] = send_other_bytes
    with pytest.raises(ConnectionError, match="checksum"):
        fetch_monipar(mirror=zenodo.record)
    with pytest.raises(FileNotFoundError):
        load_monipar(home / "monipar")
    zenodo.faults.clear()
    assert fetch_monipar(mirror=zenodo.record).metadata["tremor_grade"].count() == 4


@pytest.mark.parametrize("record", [b"<html>", b"[]", b'{"files": []}', b'{"files": [1]}'])
def test_a_record_of_another_form_is_refused(zenodo, record):
    zenodo.files["api/records/8104853"] = record
    with pytest.raises(ConnectionError, match="no list of these files"):
        fetch_monipar(mirror=zenodo.record)


@pytest.mark.parametrize(
    ("mirror", "record", "file"),
    [
        ("copy", "copy/record.json", "copy/{}"),
        ("api/records/8104853", "api/records/8104853", "api/records/8104853/files/{}/content"),
    ],
)
def test_a_mirror_is_kept_to_though_its_record_links_elsewhere(
    server, closed_port, small_monipar, monkeypatch, mirror, record, file
):
    files = files_in(small_monipar)
    server.files = {file.format(name): content for name, content in files.items()}
    server.files[record] = record_of(files, closed_port + "/{}")
    monkeypatch.setenv("SKTREMOR_MONIPAR_MIRROR", f"{server.url}/{mirror}")
    assert len(fetch_monipar().data) == 12


def test_monipar_put_there_by_hand(small_monipar):
    fetched = fetch_monipar(data_home=small_monipar.parent, download_if_missing=False)
    assert_same(fetched, load_monipar(small_monipar))
