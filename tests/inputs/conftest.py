import pytest


@pytest.fixture
def write(tmp_path):
    """Write lines to a file in the test's folder, and return its path."""

    def write(lines, name="synthetic.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(("\n".join(lines) + "\n").encode(encoding))
        return path

    return write
