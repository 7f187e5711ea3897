import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
# A mirror replaces a publisher's addresses, and this one is no address: so no test, nor a process
# that one starts, can download anything except from a server that it names itself.
os.environ["SKTREMOR_PADS_MIRROR"] = os.environ["SKTREMOR_MONIPAR_MIRROR"] = "offline"


class RealData:
    """The folder of real recordings, where ``real_data / name`` skips if that set is absent.

    The fetchers keep their files in the same folder, so it may well hold only some of the sets.
    """

    def __init__(self, folder):
        self.folder = folder

    def __truediv__(self, name):
        needed = Path(name).parts[0]
        if needed == "pads":  # it is also there after a raw download, or an unfinished one
            needed = "pads/preprocessed"
        if not (self.folder / needed).exists():
            pytest.skip(f"needs real recordings: SKTREMOR_DATA has no {needed}")
        return self.folder / name


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("SKTREMOR_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real recordings: set SKTREMOR_DATA to their folder")
    return RealData(Path(folder))
