import pytest


@pytest.fixture
def write(tmp_path):
    """Return a function that writes text to the test's input file and returns its path."""

    def write_text(text, encoding="utf-8"):
        (path := tmp_path / "input.txt").write_bytes(text.encode(encoding))
        return path

    return write_text
