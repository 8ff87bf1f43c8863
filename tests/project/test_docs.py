"""Every example in the README, the manual and the docstrings runs and gives what it shows."""

import doctest
import inspect
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdboot
from tests.project.manual import FLAGS, PAGES, PICTURE, ROOT, run_page
from tests.project.signatures import public_calls


def run(text, name, **names):
    examples = doctest.DocTestParser().get_doctest(text, names, name, name, 0)
    with pd.option_context("display.width", 100, "display.max_columns", 20):
        return doctest.DocTestRunner(optionflags=FLAGS).run(examples)


# xarray's accessors share the methods of pandas'.
CALLS = {
    name: call for name, call in public_calls() if not name.startswith(("DataArray.", "Dataset."))
}


@pytest.mark.parametrize(
    "page", [page for page in PAGES if ">>>" in page.read_text("utf-8")], ids=lambda page: page.name
)
def test_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, figures = run_page(page)
    assert not failed
    for path, figure in figures.items():
        assert any(axes.has_data() for axes in figure.axes), f"No example draws {path.name}."


def test_every_picture_is_on_a_page_that_can_remake_it():
    texts = {page: page.read_text("utf-8") for page in PAGES}
    shown = {
        (page.parent / link).resolve()
        for page, text in texts.items()
        if ">>>" in text
        for link in PICTURE.findall(text)
    }
    assert shown == set((ROOT / "docs").resolve().glob("pictures/*"))


def test_every_table_has_a_header():
    for page in PAGES:
        for table in re.findall(r"(?:^\|.*\n)+", page.read_text("utf-8"), re.MULTILINE):
            assert re.match(r".*\n(\|:?-+:?)+\|\n", table), f"{page.name}: {table}"


@pytest.mark.parametrize("name", CALLS)
def test_a_public_call_has_an_example_that_runs_and_names_its_parameters(name):
    text = inspect.getdoc(CALLS[name])
    outcome = run(text, name, np=np, pd=pd, xr=xr, pdboot=pdboot)
    assert outcome.attempted
    assert not outcome.failed
    if inspect.isfunction(CALLS[name]):
        for parameter in set(inspect.signature(CALLS[name]).parameters) - {"self"}:
            assert re.search(rf"^[*\w, ]*\b{parameter}\b[\w, ]*( : |$)", text, re.MULTILINE), (
                parameter
            )
    assert f"`{name.split('.')[-1]}`" in (ROOT / "docs" / "reference/api.md").read_text().replace(
        "`pdboot.", "`"
    )


def test_the_readmes_example_command_runs():
    (program,) = re.findall(r'python -c "(.*)"', PAGES[0].read_text("utf-8"))
    assert "Extended - Basic" in subprocess.check_output(
        [sys.executable, "-c", program], text=True, cwd=ROOT
    )


def test_the_readmes_chains_run():
    rng, row = np.random.default_rng(0), np.arange(60)
    values = {name: rng.gamma(5, size=60) for name in ("y", "z", "income", "score", "w")}
    values |= {"pv1": values["score"] + values["y"] / 9, "pv2": values["score"] + values["z"] / 9}
    df = pd.DataFrame(values | {"year": 1960 + row, "region": row % 2, "school": row // 4})
    df = df.assign(firm=row % 15, arm=row % 2, clicks=rng.poisson(5, 60), views=20 + row)
    df = df.assign(sex=row % 2, age=row // 20, vote=row % 3 == 0, died=row % 5 < 2, dose=row % 3)
    names = {"df": df, "sexes": {0: 0.5, 1: 0.5}, "ages": {0: 0.3, 1: 0.3, 2: 0.4}}
    names["da"] = xr.DataArray(rng.normal(size=(30, 2)), dims=("time", "cell"))
    chains = re.findall(r"\| `(d[fa]\..*)` \|", PAGES[0].read_text("utf-8"))
    assert len(chains) == 11
    for chain in chains:
        found = eval(chain, names)
        values = found.to_dataarray() if isinstance(found, xr.Dataset) else found
        assert not pd.isna(values.values).any()
