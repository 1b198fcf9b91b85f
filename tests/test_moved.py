from importlib import import_module

import pytest

from subset_ssd.moved import MOVED


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_a_released_module_name_imports_the_module_that_took_its_place(old, new):
    assert import_module(f"subset_ssd.{old}") is import_module(f"subset_ssd.{new}")


def test_a_module_inside_a_moved_package_keeps_its_released_name():
    new = import_module("subset_ssd.ingest.sources.feeds.tiingo")
    assert import_module("subset_ssd.ingest.feeds.tiingo") is new
