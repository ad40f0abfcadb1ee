import pytest
from certificates.checker_runners import start_gap_checker


@pytest.fixture(scope="module")
def gap_checker(tmp_path_factory):
    """A callable that runs verify.g on the bytes of a certificate."""
    with start_gap_checker(tmp_path_factory.mktemp("checker")) as gap:
        yield gap
