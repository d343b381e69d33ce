"""What becomes of a test when this machine lacks something that it needs."""

import os

import pytest

# Read now, since each test runs without the CBMR_ variables.
_REQUIRED = bool(os.environ.get("CBMR_TEST_REQUIRE_TOOLS"))


def missing(reason):
    """Skips the test. In CI it fails instead, since a skip would go unnoticed there."""
    __tracebackhide__ = True
    if _REQUIRED:
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)
