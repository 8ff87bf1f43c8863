"""The manual's tables are those of the rules. `python -m tests.project.rule_tables` mends them."""

import pytest

from tests.project.rule_tables import PAGES, SLOT, TABLES, up_to_date


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manual_states_the_rules_as_they_are(page):
    text = page.read_text("utf-8")
    assert text == up_to_date(text)


def test_every_table_stands_once_in_the_manual():
    slots = [slot[2] for page in PAGES for slot in SLOT.finditer(page.read_text("utf-8"))]
    assert sorted(slots) == sorted(TABLES)
