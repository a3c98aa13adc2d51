import importlib
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from wgplug import _native

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(params=["baseline", "avx2"])
def kernels(request, monkeypatch):
    """Run the test on each build."""
    if request.param not in _native.BUILDS:
        pytest.skip("this processor has no AVX2")
    monkeypatch.setattr(_native, "engine", importlib.import_module(f"wgplug._{request.param}"))


@pytest.fixture
def data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the recordings and MIDI files in ../shared/data are not here")
    return folder
