"""What importing the package does, and the data that it ships."""

import pickle
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import pdboot
from pdboot import datasets


def output_of(program):
    return subprocess.check_output(
        [sys.executable, "-c", program], text=True, cwd=Path(__file__).parents[2]
    )


def test_the_extras_are_imported_only_on_use():
    program = (
        "import sys, pandas, xarray; before = set(sys.modules); import pdboot; "
        "pdboot.datasets.cable().boot.groupdiff('time', by='cable').se(); "
        "print(sorted({'numba', 'matplotlib', 'formulaic', 'distributed'} & "
        "(set(sys.modules) - before)))"
    )
    assert output_of(program).strip() == "[]"


@pytest.mark.parametrize(
    "imports", ["pdboot, dask.dataframe as dd", "dask.dataframe as dd, pdboot"]
)
def test_dask_gets_its_accessor_in_either_order(imports):
    program = (
        f"import {imports}; frame = dd.from_pandas(pdboot.datasets.reaction(), 2); "
        "print(float(frame.boot.mean('time').estimate))"
    )
    assert float(output_of(program)) == pytest.approx(2.5)


def test_boot_works_when_another_package_has_the_name(monkeypatch):
    monkeypatch.setattr(pd.DataFrame, "boot", "another package's")
    assert pdboot.boot(datasets.reaction()).median("time").estimate == 2.3
    with pytest.raises(TypeError, match="Wrap an array"):
        pdboot.boot([1, 2, 3])


def test_a_warning_points_at_the_users_line():
    with pytest.warns(pdboot.BootstrapWarning) as caught:
        pd.Series([4, 4]).boot.mean()
    assert caught[0].filename == __file__


def test_the_datasets_have_their_columns():
    columns = {name: list(getattr(datasets, name)()) for name in datasets.__all__}
    assert columns == {
        "aspirin": ["arm", "stroke"],
        "cable": ["time", "cable"],
        "cork": ["diameter"],
        "dose": ["time", "dose"],
        "mouse": ["days", "group"],
        "reaction": ["time"],
    }
    assert datasets.aspirin().groupby("arm", observed=True).size().to_dict() == {
        "placebo": 11034,
        "aspirin": 11037,
    }
    assert datasets.dose()["dose"].cat.ordered


def test_the_error_of_a_stale_result_keeps_its_old_path():
    from pdboot.results.storage import StaleResultError

    assert StaleResultError is pdboot.StaleResultError
    error = pickle.loads(pickle.dumps(pdboot.StaleResultError("it was rounded")))
    assert error.reason == "it was rounded"
