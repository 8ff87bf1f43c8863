"""Write the manual's tables of defaults and of warnings from the rules themselves.

    python -m tests.project.rule_tables

On a page, each table stands between the comments ``<!-- table: NAME -->`` and ``<!-- end -->``.
"""

import re
from pathlib import Path
from types import SimpleNamespace

from pdboot.inference.rules import checks, defaults, hints, joint_checks, later_defaults, notes

DOCS = Path(__file__).parents[2] / "docs"
PAGES = [DOCS / "reference/interval-methods.md", DOCS / "reference/warnings.md"]
SLOT = re.compile(r"(<!-- table: ([\w ]+) -->\n).*?(<!-- end -->)", re.DOTALL)
# A call, or a keyword with any value, which a warning shows without backticks.
CODE = re.compile(r"\(data\[.*mean\(\)|[\w.]+\((?:[^()]|\(\))*\)|\w+=(?:'\w+'|\w+|…)?|y <= x")
ANY_SAMPLE = SimpleNamespace(
    unit="unit",
    advised="…",
    advised_if_expanded="…",
    record={"why_undefined": "What helps for that statistic."},
)


def condition(row):
    return row.when.format(t=row.thresholds)


def remedies(doubt):
    texts = (remedy.words.format(a=ANY_SAMPLE) for remedy in doubt.remedies)
    return " *Or:* ".join(CODE.sub(r"`\g<0>`", text) for text in texts)


def of_rules(rules):
    rows = [(rule.name, condition(rule), f"`{rule.method}`") for rule in rules]
    return markdown(("Rule", "Result", "Method"), rows)


def of_doubts(doubts):
    rows = [(doubt.name, condition(doubt), remedies(doubt)) for doubt in doubts]
    return markdown(("Check", "Reported when", "What to do"), rows)


def markdown(header, rows):
    head, *body = (f"| {' | '.join(cells)} |\n" for cells in (header, *rows))
    return "".join([head, "|---" * len(header) + "|\n", *body])


TABLES = {
    "defaults": of_rules(defaults.DEFAULTS),
    "functions": of_rules(later_defaults.OF_FUNCTIONS),
    "fallbacks": of_rules(later_defaults.FALLBACKS),
    "checks": of_doubts(checks.CHECKS),
    "notes": of_doubts((*notes.ON_DATA, *notes.ON_REPLICATES, notes.OUTSIDE_DOMAIN)),
    "joint tests": of_doubts(joint_checks.OF_JOINT_TESTS),
    "hints": of_doubts(hints.HINTS),
}


def up_to_date(text):
    return SLOT.sub(lambda slot: f"{slot[1]}\n{TABLES[slot[2]]}\n{slot[3]}", text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(up_to_date(page.read_text("utf-8")), "utf-8")
