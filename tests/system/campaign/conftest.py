from random import Random

import pytest

from tests.system.campaign.setting import SEED, Site


@pytest.fixture
def random():
    return Random(SEED)


@pytest.fixture
def site(namespace, rig):
    """Makes the site. However the test goes, no device may be commanded outside its limits."""
    made = []
    yield lambda **options: made.append(Site(rig, **options)) or made[0]
    print(f"FIGURES {made[0].orders} orders checked against the devices' limits")
    assert made[0].orders and not made[0].beyond_limits
