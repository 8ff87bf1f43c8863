"""A program written against a release keeps working: the public signatures may only grow."""

import json

import pytest

from tests.project.signatures import RECORD, breaks, parameters_of, public_calls

RELEASED = json.loads(RECORD.read_text())
CURRENT = {name: parameters_of(call) for name, call in public_calls()}


def test_every_released_call_still_takes_what_it_took():
    assert not set(RELEASED) - set(CURRENT)
    found = {name: breaks(RELEASED[name], CURRENT[name]) for name in RELEASED}
    assert not {name: reasons for name, reasons in found.items() if reasons}


def test_every_public_call_is_on_record():
    assert CURRENT == RELEASED, "If it is meant to last, run python -m tests.project.signatures"


@pytest.mark.parametrize(
    ("current", "broken"),
    [
        (["a", "b=1", "keyword c=2", "keyword d=None"], False),
        (["a", "b=1", "keyword c=2", "keyword d"], True),
        (["a", "b=1", "d=None", "keyword c=2"], True),
        (["a", "b=2", "keyword c=2"], True),
        (["a", "keyword b=1", "keyword c=2"], True),
        (["x", "b=1", "keyword c=2"], True),
        (["a", "b=1"], True),
        (None, True),
    ],
)
def test_only_a_new_optional_keyword_is_no_break(current, broken):
    assert bool(breaks(["a", "b=1", "keyword c=2"], current)) == broken


def test_the_classes_that_pickles_and_handlers_name_keep_their_paths():
    from pdboot._simulation import Simulation
    from pdboot.results.storage import StaleResultError

    assert Simulation.__module__ == "pdboot._simulation"
    assert StaleResultError.__module__ == "pdboot.results.storage"
