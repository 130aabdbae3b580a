import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("rekka", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("rekka")


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("REKKA_REAL_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real inspection files are absent; set REKKA_REAL_DATA to their folder")
    return folder
