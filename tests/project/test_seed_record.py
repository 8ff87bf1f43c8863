"""A seed's replicates, limits, warnings and refusals are those on record.

If a change to them is meant, run ``python -m tests.seed_record pin``, and say in the changelog
which results change.
"""

import json

import pytest

from tests.seed_record.cases import SMALL
from tests.seed_record.observe import PINNED, briefly, numpy_samplers, outcome

RECORD = json.loads(PINNED.read_text())

pytestmark = pytest.mark.skipif(
    numpy_samplers() != RECORD["numpy's samplers"],
    reason="this numpy draws other numbers from a seed than the one that made the record",
)


@pytest.mark.parametrize("name", SMALL)
def test_a_seed_gives_what_is_on_record(name):
    # Older versions of scipy give a t quantile to about eight digits.
    expected = [
        item if isinstance(item, str) else pytest.approx(item, rel=1e-6) for item in RECORD[name]
    ]
    assert outcome(SMALL[name], briefly) == expected
