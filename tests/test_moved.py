from importlib import import_module
from pathlib import Path

import pytest

from subset_ssd.moved import MOVED


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_a_released_module_name_imports_the_module_that_took_its_place(old, new):
    assert import_module(f"subset_ssd.{old}") is import_module(f"subset_ssd.{new}")


def test_every_module_of_a_release_can_be_imported():
    for name in Path(__file__).with_name("released_modules.txt").read_text().split():
        assert import_module(f"subset_ssd.{name}")


def test_a_module_inside_a_moved_package_keeps_its_released_name():
    new = import_module("subset_ssd.ingest.sources.feeds.tiingo")
    assert import_module("subset_ssd.ingest.feeds.tiingo") is new
