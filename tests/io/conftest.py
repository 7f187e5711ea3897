import numpy as np
import pytest
from numpy.testing import assert_allclose

G = 9.80665


class Motion:
    """Six simulated seconds of a 5 Hz tremor, and the means to write and recognise it."""

    def __init__(self, folder, fs=100, seconds=6):
        self.folder, self.fs = folder, fs
        self.t = np.arange(round(seconds * fs)) / fs
        self.free, self.gyro = self.free_at(self.t), self.gyro_at(self.t)
        self.gravity = np.outer([0.36, -0.48, 0.8], np.full(len(self.t), G))
        self.acc = self.free + self.gravity

    @staticmethod
    def free_at(t):
        return np.array([[1.2], [0.7], [0.4]]) * np.sin(2 * np.pi * 5 * t + np.arange(3)[:, None])

    @staticmethod
    def gyro_at(t):
        return np.array([[0.5], [0.3], [0.2]]) * np.cos(2 * np.pi * 5 * t + np.arange(3)[:, None])

    def at(self, fs, seconds=6):
        return Motion(self.folder, fs, seconds)

    def text(self, head, *blocks, sep=",", end=""):
        columns = [row for block in blocks for row in np.atleast_2d(block)]
        cells = (
            [f"{cell:.6f}" if isinstance(cell, float) else str(cell) for cell in row]
            for row in zip(*columns, strict=True)
        )
        return "".join([head + "\n"] * bool(head) + [sep.join(row) + end + "\n" for row in cells])

    def write(self, name, head, *blocks, **style):
        return self.save(name, self.text(head, *blocks, **style))

    def save(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def check(self, recording, *sensors, atol=1e-4):
        names = ["gyro" if sensor is self.gyro else "acc" for sensor in sensors]
        assert recording.channels == tuple(f"{name}_{axis}" for name in names for axis in "xyz")
        assert recording.fs == pytest.approx(self.fs, rel=1e-4)
        assert recording.runs.tolist() == [[0, 0]]
        assert_allclose(recording.data, np.vstack(sensors), atol=atol)


@pytest.fixture
def motion(tmp_path):
    return Motion(tmp_path)
