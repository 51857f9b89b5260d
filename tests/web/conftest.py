import pytest

from tests.web.rig import small_site


@pytest.fixture
async def rig():
    async with small_site() as rig:
        yield rig
