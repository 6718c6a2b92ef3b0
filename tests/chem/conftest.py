import pytest


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    """Save text under a name and give its path. Module scope lets Hypothesis tests use it."""
    directory = tmp_path_factory.mktemp("inputs")

    def write(name, text):
        path = directory / name
        path.write_bytes(text.encode())
        return path

    return write
