"""Which statistics go with which designs, and how large a result may be."""

from pdboot._options import current_options
from pdboot.analysis.request import Request
from pdboot.designs.base import Scheme
from pdboot.designs.independent import Bayesian, Subsample
from pdboot.designs.layout import Layout
from pdboot.designs.parametric import FAMILIES, Parametric
from pdboot.designs.population import Population
from pdboot.designs.randomized import Randomized
from pdboot.designs.wild import Residuals, Wild
from pdboot.statistics.base import Input, Statistic

_PLAIN = "Leave the verb out to resample rows, which works for every statistic."


def check_combination(scheme: Scheme, request: Request) -> None:
    """Refuse, before the data are read, a statistic that has no meaning under a design."""
    for statistic in request.statistics:
        if reason := _objection(scheme, statistic, request):
            subject = (
                request.name
                if request.name == statistic.name
                else f"{request.name} ({statistic.name})"
            )
            raise ValueError(f"{scheme.verb}() does not combine with {subject}: {reason}")


def _objection(scheme: Scheme, statistic: Statistic, request: Request) -> str | None:
    compare, extreme = request.compare, any(statistic.extremes)
    difference = compare is not None and not compare.ratio
    if request.test and (isinstance(scheme, Randomized) or "studentized" in scheme.refusals()):
        return (
            "it gives no studentized draws under a null. Use mean() or groupdiff(), and then "
            "pvalue()."
        )
    if isinstance(scheme, Wild):
        if not statistic.linear or (compare is not None and compare.ratio):
            return (
                "multiplied residuals keep only the spread of means, sums, their differences "
                f"and ols. {_PLAIN}"
            )
    elif isinstance(scheme, Residuals):
        if not statistic.regression:
            return f"only ols has residuals. {_PLAIN}"
    elif isinstance(scheme, Randomized):
        if (
            not (statistic.linear and statistic.measure == "location")
            or compare is None
            or not difference
            or compare.paired is not None
        ):
            return (
                f"it assigns cases to arms again, for groupdiff of means without paired=. {_PLAIN}"
            )
        sizes = {
            sum(w != 0 for w in weights.values()) for weights in (compare.contrasts or {}).values()
        }
        if scheme.rho is not None and sizes - {2}:
            return "rho is the correlation of two arms. For a contrast of more, leave rho out."
    elif isinstance(scheme, Parametric):
        return _parametric_objection(scheme, statistic, request)
    elif isinstance(scheme, Bayesian):
        if statistic.needs_rows:
            return "its weights are not whole numbers of rows. Use apply(func, weighted=True)."
        if extreme:
            return (
                "every row keeps some weight, so the extremes never move. Use subsample(m, rate=1)."
            )
    elif isinstance(scheme, Subsample) and extreme and scheme.rate is None:
        return (
            "an extreme does not converge at the usual rate. Pass rate=1 for a distribution "
            "with a sharp end."
        )
    return None


def _parametric_objection(scheme: Parametric, statistic: Statistic, request: Request) -> str | None:
    if set(statistic.inputs) != {Input.NUMBER}:
        return f"a continuous model suits neither events nor weights. {_PLAIN}"
    if statistic.custom and (statistic.vectorized or not statistic.needs_rows):
        return "it hands over new values one sample at a time. Leave out weighted= and vectorized=."
    if any(statistic.extremes):
        return "a model need not have a minimum or a maximum. Use subsample(m, rate=1)."
    if statistic.regression and scheme.family not in FAMILIES:
        return (
            "a regression's errors are drawn as 'normal' or 'skew'. Use one of those, or "
            "residuals()."
        )
    compare = request.compare
    if compare is not None and compare.paired is not None:
        plain = (
            len(request.statistics) == 1 and statistic.linear and statistic.measure == "location"
        )
        if not plain or compare.ratio or compare.contrasts is not None:
            return (
                f"for pairs it models the differences, whose mean alone is the contrast. {_PLAIN}"
            )
    return None


def check_sample(
    scheme: Scheme, request: Request, layout: Layout, n_cells: int, lazy: bool
) -> None:
    """Refuse what only the shape of the data rules out."""
    if isinstance(scheme, Randomized) and (n_cells > 1 or lazy):
        raise ValueError(
            "randomized() builds a population for one response in memory. Select one column "
            "or cell."
        )
    if isinstance(scheme, Parametric):
        if lazy:
            raise ValueError(
                "parametric() models all cells together, so they must be in memory. Call "
                ".compute() first, or use wild(), which stays lazy."
            )
        if layout.stratified and request.statistics[0].regression:
            raise ValueError(
                "parametric() draws all errors of ols alike. With strata, use residuals() or "
                "wild()."
            )
    custom = any(statistic.custom for statistic in request.statistics)
    if isinstance(scheme, Population) and custom and not scheme.is_whole_multiple(layout):
        raise ValueError(
            "population() does not combine with your own function unless each size is a whole "
            f"multiple of its sample's ({layout.stratum_sizes[0]} units): a replicate must be "
            "measured from its own completed population. Round the size up, or use a "
            "built-in statistic."
        )


def check_size(n_values: int, what: str = "The result") -> None:
    """Refuse at once a result of `n_values` floats that would not fit."""
    limit = current_options().result_bytes
    if 8 * n_values > limit:
        raise ValueError(
            f"{what} would take {_size(8 * n_values)}, more than memory_limit ({_size(limit)}). "
            "Lower n_resamples, take fewer groups, columns or cells at a time, chunk() an xarray "
            "object so that the result stays lazy, or raise set_options(memory_limit=)."
        )


def _size(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 1000:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"
