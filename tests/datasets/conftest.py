"""A simulated Monipar in the release's layout, and a server on the loopback interface."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

# The file's stem, the variable's, the ids' prefix, and each person's number of visits.
COHORTS = [
    ("PD_SUPERVISED", "SUPERVISED", "SUPERVISED_", [8, 8, 6, 8, 8, 8]),
    ("PD_REMOTE", "REMOTE", "REMOTE_", [5] * 12 + [4] * 3),
    ("HEALTHYCONTROL", "HEALTHYCONTROL", "HEALTHY_CTRL", [8] * 7),
]


def simulate_visit(fs):
    """Return 24 s, with a 5 Hz tremor of 1 m/s², and its labels. Stamps are rounded to ms."""
    seconds = np.arange(round(24 * fs)) / fs
    axes = np.random.default_rng(0).normal([0, 0, 9.81], 0.01, (len(seconds), 3))
    axes[:, 0] += np.sin(2 * np.pi * 5 * seconds)
    exercise = np.array([0, 1, 2, 1, 8])[np.digitize(seconds, [2, 12, 16, 20])]
    grades = np.array([-1, 0, 1, 2, -1])[np.digitize(seconds, [2, 5, 8, 12])]
    stamps = 730 + np.round(1000 * seconds)
    return np.column_stack([stamps, axes, exercise]), grades[:, None]


def write_monipar(folder, n_people=None, n_weeks=9):
    """Everyone misses week 2. Only each group's first person has labels, and runs at 52.85 Hz."""
    folder.mkdir(parents=True, exist_ok=True)
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title = "Subject data"
    sheet.append(["Subject", "Sex", "Age", "Onset", "Diagnosis", "H&Y", "Weekly\ntests", "Tremor"])
    for stem, variable, prefix, n_visits in COHORTS:
        signals, labels = np.empty((2, len(n_visits[:n_people]), n_weeks), dtype=object)
        for person, week in np.ndindex(signals.shape):
            signals[person, week] = labels[person, week] = np.empty((0, 0))
            if week != 1 and week <= n_visits[person]:
                signals[person, week], grades = simulate_visit(49.9 if person else 52.85)
                if not person:
                    labels[person, week] = grades
        savemat(folder / f"MONIPAR_{stem}.mat", {f"{variable}_RAWDATA": signals})
        if stem.startswith("PD"):
            named = {f"{variable}_TREMOR_LABEL": labels}
            savemat(folder / f"MONIPAR_{stem}_TREMOR_LABEL.mat", named)
        for person in reversed(range(len(signals))):
            details = ["F", 60 + person, "-", "-", "-", n_visits[person], "-"]
            if stem.startswith("PD") and not person:
                details = ["M", "=2021-1957", 2010, 2012, 2.5, n_visits[person], "Yes"]
            sheet.append([f"{prefix}{person + 1}", *details])
        sheet.append([None] * 8)
    book.save(folder / "MONIPAR SUBJECTS DATA.xlsx")
    return folder


@pytest.fixture(scope="session")
def whole_monipar(tmp_path_factory):
    """It has the published numbers of people and visits."""
    return write_monipar(tmp_path_factory.mktemp("whole") / "monipar")


@pytest.fixture
def small_monipar(tmp_path):
    """Two people in each group, in weeks 1 and 3."""
    return write_monipar(tmp_path / "published" / "monipar", n_people=2, n_weeks=3)


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        name = unquote(self.path[1:])
        self.server.asked.append(name)
        if name in self.server.faults:
            self.server.faults[name](self, self.server.files.get(name))
        elif name in self.server.files:
            self.answer(self.server.files[name])
        else:
            self.send_error(404)

    def answer(self, content, length=None):
        self.send_response(200)
        self.send_header("Content-Length", str(length or len(content)))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *args):
        pass


class Server(ThreadingHTTPServer):
    """Serves ``files`` by name, lets ``faults`` answer in their place, and notes what is asked."""

    request_queue_size = 32

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files, self.faults, self.asked = {}, {}, []
        self.closing = threading.Event()

    def handle_error(self, request, client_address):
        pass  # clients hang up on purpose


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Server() as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.closing.set()
        server.shutdown()
