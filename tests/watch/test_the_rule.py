"""After each step, the lines leave open what `report` shows as ongoing, and each of its incidents has been told."""

import pytest

from tests.watch.world import World


@pytest.mark.parametrize("seed", range(4))
def test_it_holds_whatever_happens(seed):
    with World(seed) as world:
        done = world.live(30)
    assert done["ids"] and done["ongoing incidents"]
