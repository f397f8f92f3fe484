import gc

import pytest

import hardenopt
from hardenopt.collector import seldom_collecting


def test_the_callers_thresholds_come_back_after_nesting_and_errors():
    usual = gc.get_threshold()
    with seldom_collecting():
        with seldom_collecting():
            pass
        assert gc.get_threshold()[0] > usual[0]
    with pytest.raises(AttributeError):
        _ = hardenopt.no_such_name
    assert gc.get_threshold() == usual
