import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
# A mirror replaces a publisher's addresses, and this one is no address: so no test, nor a process
# that one starts, can download anything except from a server that it names itself.
os.environ["SKTREMOR_PADS_MIRROR"] = os.environ["SKTREMOR_MONIPAR_MIRROR"] = "offline"


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("SKTREMOR_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real recordings: set SKTREMOR_DATA to their folder")
    return Path(folder)
