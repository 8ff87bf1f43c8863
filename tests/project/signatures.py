"""The public calls and their parameters.

python -m tests.project.signatures    adds new calls and parameters to the released record
"""

import inspect
import json
from pathlib import Path

import pandas as pd
import xarray as xr

import pdboot

RECORD = Path(__file__).with_name("released_signatures.json")
STUDY = pdboot.simulate(lambda rng: 0, lambda sample, rng: 0, n_simulations=1)
ACCESSORS = {
    host.__name__: host.boot for host in (pd.DataFrame, pd.Series, xr.DataArray, xr.Dataset)
}


def public_calls():
    """Yield the name and the object of each public function, class, method and property."""
    for name in pdboot.__all__:
        item = getattr(pdboot, name)
        if inspect.ismodule(item):
            yield from ((f"{name}.{member}", getattr(item, member)) for member in item.__all__)
        else:
            yield name, item
    results = (pdboot.Replicates, pdboot.NullDistribution, type(STUDY))
    owners = {f"{host}.boot": accessor for host, accessor in ACCESSORS.items()}
    for owner, kind in (owners | {kind.__name__: kind for kind in results}).items():
        inherited = set(dir(xr.DataArray)) if issubclass(kind, xr.DataArray) else set()
        for name in sorted(set(dir(kind)) - inherited):
            if not name.startswith("_"):
                yield f"{owner}.{name}", getattr(kind, name)


def parameters_of(call):
    """Return each parameter as it is written in a signature; None for what takes no arguments."""
    is_own_class = inspect.isclass(call) and "__init__" in vars(call)
    if not (inspect.isroutine(call) or is_own_class):
        return None
    written = []
    for parameter in inspect.signature(call).parameters.values():
        keyword = "keyword " if parameter.kind is parameter.KEYWORD_ONLY else ""
        written.append(f"{keyword}{parameter.replace(annotation=parameter.empty)}")
    return written


def breaks(released, current):
    """Return the changes from a `released` list of parameters that could break a program."""
    if released is None or current is None:
        return [] if released == current else ["it is now called in another way"]
    # A parameter that was required may be given a default.
    current = [
        new.partition("=")[0] if new.partition("=")[0] in released else new for new in current
    ]
    found = [f"{old} is gone or changed" for old in released if old not in current]
    positional = [[p for p in own if not p.startswith("keyword ")] for own in (released, current)]
    if positional[0] != positional[1]:
        found.append("the positional parameters differ; a new one must be keyword-only")
    return found + [
        f"{new} has no default" for new in current if new not in released and "=" not in new
    ]


if __name__ == "__main__":
    record = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    for name, call in public_calls():
        if name not in record or not breaks(record[name], parameters_of(call)):
            record[name] = parameters_of(call)
    lines = (f"{json.dumps(name)}: {json.dumps(own)}" for name, own in sorted(record.items()))
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
