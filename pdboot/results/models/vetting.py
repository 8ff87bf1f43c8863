"""Which Python a formula may run if it came from a file.

It is a list of what is allowed. No name on it opens a file, runs text as code, or leads to an
object that could, so whatever an expression builds from them stays arithmetic on the columns.
"""

import ast
from collections.abc import Collection

import numpy as np

_SYNTAX = (
    *(ast.Expression, ast.Constant, ast.Name, ast.Attribute, ast.Call, ast.keyword, ast.Load),
    *(ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.Subscript, ast.Slice),
    *(ast.operator, ast.unaryop, ast.boolop, ast.cmpop, ast.List, ast.Tuple, ast.Set, ast.Dict),
)
_BUILT_IN = "abs bool float int len max min range round str"
# A summary is taken once, from the fitted rows, and so is elementwise in the new ones.
_SUMMARIES = "max mean median min quantile std sum var"
_OF_NUMPY = f"""
    {_SUMMARIES} nanmax nanmean nanmedian nanmin nanquantile nanstd percentile
    around clip digitize fix float32 float64 int32 int64 interp isclose isin nan_to_num round select
    sinc where array asarray datetime64 timedelta64 e inf nan pi"""
_OF_CONTRASTS = "SAS custom diff helmert poly sum treatment"
_OF_PANDAS = f"""
    {_SUMMARIES} abs astype between clip fillna isin isna isnull map mask notna notnull replace
    round where values to_numpy add sub mul div truediv floordiv mod pow eq ne lt le gt ge
    diff pct_change shift
    cat codes
    dt year quarter month day hour minute second date dayofweek day_of_week weekday dayofyear
    day_of_year days_in_month is_leap_year is_month_start is_month_end day_name month_name
    isocalendar week days seconds total_seconds floor ceil normalize strftime
    str casefold contains endswith get len lower lstrip rstrip slice startswith strip title upper
    zfill"""


def foreign_part(tree: ast.AST, known: Collection[str]) -> str | None:
    """Return the first part of an expression that is not allowed, beside the `known` names."""
    for node in ast.walk(tree):
        if not _is_allowed(node, known):
            return ast.unparse(node)
    return None


def _is_allowed(node: ast.AST, known: Collection[str]) -> bool:
    if isinstance(node, ast.Name):
        return node.id in known or node.id in _BUILT_IN.split()
    if isinstance(node, ast.Attribute):
        owner = getattr(node.value, "id", None)
        if owner == "np":
            return node.attr in _OF_NUMPY.split() or isinstance(vars(np).get(node.attr), np.ufunc)
        return node.attr in (_OF_CONTRASTS if owner == "contr" else _OF_PANDAS).split()
    return isinstance(node, _SYNTAX)
