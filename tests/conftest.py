import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of benchmark data and golden vectors, which is not part of the project."""
    folder = Path(os.environ.get("GRSNN_SHARED", Path(__file__).parents[2] / "shared")).resolve()
    if not (folder / "golden").is_dir():
        pytest.skip("needs the shared data; set GRSNN_SHARED to its folder")
    return folder
