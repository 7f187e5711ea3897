import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("SKTREMOR_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real recordings: set SKTREMOR_DATA to their folder")
    return Path(folder)
