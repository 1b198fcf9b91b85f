"""The example notebook runs as it is written."""

import json
from importlib.util import find_spec

import pytest

from tests.conftest import CHECKOUT, unavailable


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    if not find_spec("skfolio"):
        unavailable("the examples need the `sample` extra")
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_the_notebook_runs(tmp_path):
    cells = json.loads((CHECKOUT / "examples/backtest.ipynb").read_text())["cells"]
    names, shown = {}, []
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        *statements, last = cell["source"]
        exec("".join(statements), names)
        shown.append(repr(eval(last, names)))
    assert shown[0].startswith("backtest: 2017-12-29 to 2022-12-28, 60 rebalances")
    assert "rebalance of 2022-11-30" in shown[-2]
    assert set(names["result"].sector_weights["sector"]) == set(names["stocks"])
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]
