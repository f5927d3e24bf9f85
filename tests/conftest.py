import os

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """CI installs every tool, so only the absence of other people's data may skip a test there."""
    report = yield
    if os.environ.get("CI") and report.skipped and "shared/data" not in str(report.longrepr):
        report.outcome = "failed"
    return report
