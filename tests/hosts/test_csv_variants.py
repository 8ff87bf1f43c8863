"""The cable data as people save it, read by a plain read_csv: the clean result, or the cause."""

import io

import pandas as pd
import pytest
import xarray as xr

import pdboot
from tests.helpers import one_warning

CABLE = pdboot.datasets.cable()
CLEAN = CABLE.to_csv(index=False, lineterminator="\n")


def interval(text, encoding="utf-8", **options):
    data = pd.read_csv(io.BytesIO(text.encode(encoding)), **options)
    return data.boot.groupdiff("time", by="cable", n_resamples=499, rng=0).ci()


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff" + CLEAN,
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\n\n"),
        CLEAN + ",\n,\n",
        CLEAN.replace("7.0,", " 7.0\u00a0,"),
        CLEAN + " ,Basic\n",
        CABLE.to_csv(),
        CABLE.to_csv(index=False, quoting=1),
    ],
)
def test_harmless_forms_give_the_clean_result(text):
    xr.testing.assert_equal(interval(text), interval(CLEAN))


@pytest.mark.parametrize(
    ("text", "cause", "remedy"),
    [
        (CABLE.to_csv(index=False, sep=";"), "sep=';'", {"sep": ";"}),
        (CABLE.to_csv(index=False, sep="\t"), r"sep='\\t'", {"sep": "\t"}),
        (CABLE.to_csv(index=False, sep=";", decimal=","), "sep=';'", {"sep": ";", "decimal": ","}),
        (CABLE.to_csv(index=False, decimal=","), "decimal=','", {"decimal": ","}),
        ("Minutes of commercials\n" + CLEAN, "skiprows=", {"skiprows": 1}),
        ("Minutes of commercials,\n,\n" + CLEAN, "skiprows=", {"skiprows": 2}),
        (CLEAN.replace(",", ", "), "Did you mean ' cable'", {"skipinitialspace": True}),
        (CLEAN + "-,Basic\n", "na_values=", {"na_values": ["-"]}),
        (
            CLEAN.replace("time", "TIME"),
            "Did you mean 'TIME'",
            {"names": ["time", "cable"], "header": 0},
        ),
        (CLEAN + "time,cable\n", "header is repeated", {"nrows": 20}),
    ],
)
def test_other_forms_name_their_cause_and_the_remedy_works(text, cause, remedy):
    with pytest.raises((KeyError, ValueError), match=cause):
        interval(text)
    xr.testing.assert_equal(interval(text, **remedy), interval(CLEAN))


@pytest.mark.parametrize("label", ["basic", "Basic ", "BASIC", "\uff22asic"])
def test_stray_spaces_and_case_in_a_label_are_named(label):
    with one_warning(repr(label)):
        interval(CLEAN.replace("Basic", label, 4))
