"""Other people's reference data, which is kept beside the checkout rather than in it."""

from pathlib import Path

import pytest

DATA_DIRECTORY = Path(__file__).resolve().parents[2] / "shared" / "data"


def shared_data(*parts):
    """The path of a file or folder of reference data. Skips the calling test where it is absent."""
    path = DATA_DIRECTORY.joinpath(*parts)
    if not path.exists():
        pytest.skip(f"needs third-party reference data, which is not part of the repository: {path}")
    return path
