"""How large a formula will be, found from its operators before formulaic multiplies them out."""

import math
from typing import Any, NamedTuple

# No fit of more terms would end, and formulaic takes seconds to make more products.
_MOST_TERMS = 20_000
_MOST_PRODUCTS = 1_000_000


class _Size(NamedTuple):
    terms: int
    """At most so many, since some may be the same."""
    products: int
    """The multiplications that it takes to find them."""


def check_expansion(tree: Any, n_in_dot: int) -> None:
    """Refuse too large a formula, given formulaic's tree of its operators."""
    sizes: dict[int, _Size] = {}
    # A sum of many terms is a tree too deep for recursion. So list the nodes, parents first.
    nodes = [tree]
    for node in nodes:
        nodes.extend(getattr(node, "args", ()))
    for node in reversed(nodes):
        parts = [sizes[id(part)] for part in getattr(node, "args", ())]
        size = sizes[id(node)] = _size_of(node, parts, n_in_dot)
        if size.terms > _MOST_TERMS or size.products > _MOST_PRODUCTS:
            raise ValueError(
                f"it expands to as many as {_shown(size.terms)} terms, by {_shown(size.products)} "
                "products. Take a lower power, or name the interactions that you want."
            )


def _size_of(node: Any, parts: list[_Size], n_in_dot: int) -> _Size:
    symbol = getattr(getattr(node, "operator", None), "symbol", None)
    terms, products = [part.terms for part in parts], sum(part.products for part in parts)
    if not parts:
        return _Size(n_in_dot if symbol == "." else 1, 0)
    if symbol in (":", "*"):
        crossed = math.prod(terms)
        return _Size(crossed + (sum(terms) if symbol == "*" else 0), products + crossed)
    if symbol in ("**", "^") and str(node.args[1]).isdigit():
        # formulaic multiplies out every ordered choice of terms, and only then drops the repeats.
        power = int(str(node.args[1]))
        distinct = sum(math.comb(terms[0], k) for k in range(1, min(power, terms[0]) + 1))
        return _Size(distinct, products + terms[0] ** min(power, 64) * (power - 1))
    return _Size(terms[0] if symbol == "-" else sum(terms), products)


def _shown(count: int) -> str:
    return f"{count:,}" if count < 10**15 else f"1e{int(math.log10(count))}"
