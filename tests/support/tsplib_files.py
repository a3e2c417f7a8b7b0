"""TSPLIB's own files, which the project does not ship. Tests that need them skip without."""

from pathlib import Path

import pytest

TSPLIB = Path(__file__).parents[3] / "shared" / "tsplib"
needs_tsplib = pytest.mark.skipif(not TSPLIB.is_dir(), reason=f"no TSPLIB files in {TSPLIB}")
