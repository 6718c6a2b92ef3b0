"""Icarus is optional on a developer's machine. In CI, tests that lack it fail."""

import os
import shutil

import pytest

needs_icarus = pytest.mark.skipif(
    shutil.which("iverilog") is None and os.environ.get("CI") != "true",
    reason="Icarus Verilog (iverilog) is not installed",
)
