"""A design or a statistic answers for itself, and no folder of the source grows flat."""

import ast
from collections import Counter
from pathlib import Path

import pdboot
from pdboot.designs.base import Scheme
from pdboot.engine import plan
from pdboot.statistics.registry import OF_ONE_VARIABLE, OF_TWO_VARIABLES

SOURCE = Path(pdboot.__file__).parent
TREES = {path: ast.parse(path.read_text("utf-8")) for path in SOURCE.rglob("*.py")}


def family(kind):
    return {kind.__name__}.union(*map(family, kind.__subclasses__()))


def switches_in(tree):
    """Yield the comparisons and the isinstance calls."""
    for node in ast.walk(tree):
        called = getattr(getattr(node, "func", None), "id", None)
        if isinstance(node, ast.Compare | ast.MatchClass) or called == "isinstance":
            yield node


def test_few_places_outside_the_designs_and_the_plan_test_a_designs_type():
    schemes = family(Scheme)
    assert "Wild" in schemes
    switches = {
        path.name
        for path, tree in TREES.items()
        if path.parent.name != "designs" and path != Path(plan.__file__)
        for test in switches_in(tree)
        if any(getattr(n, "id", getattr(n, "attr", None)) in schemes for n in ast.walk(test))
    }
    assert switches == {"auto_block_length.py", "samples.py"}


def test_nothing_is_decided_by_a_statistics_name():
    names = {*OF_ONE_VARIABLE, *OF_TWO_VARIABLES, "ols", "risk", "odds", "weighted mean"}
    switches = [
        f"{path.name}: {ast.unparse(test)}"
        for path, tree in TREES.items()
        for test in switches_in(tree)
        if "name" in ast.unparse(test)
        and any(isinstance(n, ast.Constant) and n.value in names for n in ast.walk(test))
    ]
    assert switches == []


def test_no_folder_holds_over_twenty_files():
    assert max(Counter(path.parent for path in TREES).values()) <= 20
