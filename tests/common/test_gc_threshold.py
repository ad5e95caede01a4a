import gc

import pytest

from capgm.common.gc_threshold import collecting_rarely


@pytest.mark.parametrize(("users", "meanwhile"), [(700, 100_000), (0, 0), (10**6, 10**6)])
def test_the_users_threshold_is_put_back(users, meanwhile):
    before = gc.get_threshold()
    gc.set_threshold(users)
    try:
        with collecting_rarely():
            with collecting_rarely():
                pass
            assert gc.get_threshold()[0] == meanwhile
        assert gc.get_threshold() == (users, *before[1:])
    finally:
        gc.set_threshold(*before)
