import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Every test of the service builds an application, and collections among its objects are slow.
gc.set_threshold(50_000)

pytest_plugins = ["tests.support.fixtures"]

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and reference figures, which is not part of the repository."""
    folder = Path(os.environ.get("OBLIGOR_SHARED", ROOT.parent / "shared")).resolve()
    if not (folder / "data").is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"No public data in {folder}; set OBLIGOR_SHARED to the folder that holds data/")
    return folder
