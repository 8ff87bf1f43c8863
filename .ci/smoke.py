"""The main job, as it must run from an installed package that has no extras."""

import pdboot

dose, cable = pdboot.datasets.dose(), pdboot.datasets.cable()
assert "site-packages" in pdboot.__file__
assert abs(dose.assign(z=dose.time + 1).boot.ratio("time", "z", rng=0).bias()) < 0.01
lower, upper = cable.boot.groupdiff("time", by="cable", rng=0).ci()
assert lower < -2.34 < upper < 0
print(f"pdboot {pdboot.__version__}: {float(lower):.2f} to {float(upper):.2f}")
