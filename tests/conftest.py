"""Settings and fixtures for all tests."""

import gc
import signal

import pytest
from hypothesis import HealthCheck, settings

from gapbridge.gap.session import SESSION

# A shell starts background jobs with Ctrl-C ignored, and their children would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "gapbridge",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("gapbridge")


def pytest_collection_finish():
    """Exclude the imported libraries and collected tests from garbage collection, for speed."""
    gc.freeze()


@pytest.fixture
def without_gap(monkeypatch):
    """Fail the test if it starts or calls GAP."""
    monkeypatch.setattr(
        SESSION, "_ensure_process", lambda *_: pytest.fail("unexpected call to GAP")
    )
