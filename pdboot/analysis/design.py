"""The design that a chain of verbs has built, and which verbs go together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from pdboot.analysis.margins import Margins
from pdboot.analysis.sharing import Shared
from pdboot.designs.base import NO_DRAWS_UNDER_NULL, Scheme
from pdboot.designs.facts import Call
from pdboot.designs.independent import InStages, WithReplacement
from pdboot.hosts.base import Host
from pdboot.hosts.keys import as_list, given_name, is_name

_ONCE = {
    "strata": "Pass all the keys in one list, as in strata(['a', 'b']).",
    "cluster": "Pass nested keys together, the outer first, as in cluster('school', 'class').",
    "frequency": "Multiply the columns into one.",
    "weights": "Multiply the columns into one.",
}


@dataclass(frozen=True, eq=False)
class Design:
    """Keys that describe the sample's structure, and one way to resample it."""

    strata: tuple[Any, ...] = ()
    cluster: tuple[Any, ...] = ()
    frequency: tuple[Any, ...] = ()
    weights: tuple[Any, ...] = ()
    chosen: Scheme | None = None
    """The way to draw, if a verb has named one."""
    steps: tuple[str, ...] = ()
    shared: Shared | None = None
    """The resamples, if every call is to see the same ones."""
    margins: Margins | None = None
    """What the weights are calibrated to."""

    @property
    def scheme(self) -> Scheme:
        return InStages() if len(self.cluster) > 1 else self.chosen or WithReplacement()

    @property
    def is_plain(self) -> bool:
        """Whether whole units are drawn with replacement, as they are unless a verb says more."""
        return self.chosen is None and len(self.cluster) <= 1

    @property
    def keys(self) -> list[Any]:
        own = [*self.strata, *self.cluster, *self.frequency, *self.weights, *self.scheme.keys]
        return own if self.margins is None else [*own, *self.margins.keys]

    @property
    def weighing_verb(self) -> str | None:
        """The verb that gives the rows sampling weights, if any does."""
        return "weights" if self.weights else None if self.margins is None else "calibrate"

    @property
    def fixing_verb(self) -> str | None:
        """The verb under which all the units are drawn, whichever rows a call uses."""
        return "shared" if self.shared else None if self.margins is None else "calibrate"

    def keeps_units(self, has_total: bool) -> bool:
        """Tell whether a row that counts for nothing is still drawn, which makes groups domains.

        Strata fix only their own sizes. And a total grows with the number of units that hold its
        rows, which a sample of clusters, of weighted rows or of a finite population does not fix.
        """
        scheme = self.scheme
        if scheme.hides_units:
            return False  # Its weights are given, whichever rows are there.
        if self.fixing_verb:
            return True
        if self.strata or scheme.groups_are_domains:
            return scheme.reweights
        return has_total and bool(self.cluster or self.weights or scheme.spans_groups)

    def check_call(self, call: Call) -> None:
        """Refuse, before the data are read, a call that has no meaning under this design."""
        if self.weighing_verb and call.weighted:
            raise ValueError(
                f"{self.weighing_verb}() does not combine with mean(weights=): the design has its "
                "weights already. Leave out weights=, or multiply them into those of weights()."
            )
        self.scheme.check_call(call)
        if self.fixing_verb and call.paired and not self.cluster:
            raise ValueError(
                f"{self.fixing_verb}() does not combine with paired= alone: it draws single rows, "
                f"and not subjects. Put cluster() of the subjects before {self.fixing_verb}()."
            )
        if self.weighing_verb and call.needs_rows:
            raise ValueError(
                f"{self.weighing_verb}() does not combine with {call.subject}: its rows alone "
                "would lose the weights. Use apply(func, weighted=True), or counts() for the "
                "weights themselves."
            )
        if self.margins is not None and call.test:
            raise ValueError(
                f"calibrate() does not combine with {call.subject}: {NO_DRAWS_UNDER_NULL}"
            )

    def __str__(self) -> str:
        return ".".join(self.steps) or "rows"

    def described(self, paired: Any) -> str:
        """Return the text for a printed table, with the key of any paired subjects."""
        return str(self) if paired is None else f"{self}, paired by {_names(as_list(paired))}"

    def unit(self, paired: Any) -> str:
        """Name one of the things that are counted as the sample's size."""
        if self.scheme.crossing:
            return "level"
        if self.cluster or paired is not None:
            return "cluster" if self.cluster else "pair"
        return "observation" if self.frequency else "row"

    def in_words(self, settled: Scheme, paired: Any, groups_apart: bool) -> str:
        """Say what is done in one resample, and then what the keys add."""
        units = f"{self.unit(paired)}s"
        if key := self.cluster[:1] or as_list(paired):
            units += f" ({_names(key)})"
        strata = [f"each stratum ({_names(self.strata)})"] if self.strata else []
        within = " and ".join(strata + ["each group"] * groups_apart)
        sentences = [settled.in_words(units) + (f", separately in {within}" if within else "")]
        if settled.crossing:
            sentences.append(f"The crossed keys were {_names(settled.crossing)}")
        if self.frequency:
            sentences.append(f"Each row stands for a number of them ({_names(self.frequency)})")
        if self.weights:
            sentences.append(f"The rows carry sampling weights ({_names(self.weights)})")
        if self.margins is not None:
            sentences.append(self.margins.in_words())
        if self.shared is not None:
            sentences.append("The same resamples served every statistic of these data")
        return ". ".join(sentences) + "."

    def with_keys(self, verb: str, keys: tuple[Any, ...]) -> "Design":
        """Add `strata`, `cluster`, `frequency` or `weights`."""
        self._check_open(verb)
        if getattr(self, verb):
            raise ValueError(f"{verb}() is already part of this design. {_ONCE[verb]}")
        if not keys or any(key is None for key in keys):
            raise ValueError(f"{verb}() needs a key: a name, or one value for each row.")
        names = ", ".join(map(name_of_key, keys))
        changes: dict[str, Any] = {verb: keys}
        return replace(self, **changes, steps=(*self.steps, f"{verb}({names})"))._checked()

    def with_scheme(self, scheme: Scheme, arguments: str = "") -> "Design":
        self._check_open(scheme.verb)
        if self.chosen is not None:
            raise ValueError(
                f"{scheme.verb}() and {self.chosen.verb}() are two ways to draw, and a design has "
                "one. Keep the one that matches how the data arose."
            )
        steps = (*self.steps, f"{scheme.verb}({arguments})")
        return replace(self, chosen=scheme, steps=steps)._checked()

    def with_margins(self, margins: Margins) -> "Design":
        self._check_open("calibrate")
        if self.margins is not None:
            raise ValueError(
                "calibrate() is already part of this design. Pass all the margins in one dict."
            )
        method = "" if margins.method == "raking" else f", method={margins.method!r}"
        steps = (*self.steps, f"calibrate({margins.names}{method})")
        return replace(self, margins=margins, steps=steps)._checked()

    def with_shared(self, shared: Shared) -> "Design":
        self._check_open("shared")
        if reason := self.scheme.objection_to_sharing():
            raise ValueError(f"{self.scheme.verb}() does not combine with shared(): {reason}")
        return replace(self, shared=shared, steps=(*self.steps, "shared()"))

    def identity(self, host: Host) -> str | None:
        """Name the shared resamples of a host's rows; None if each call has its own."""
        if self.shared is None:
            return None
        keys = [*self.strata, *self.cluster, *self.frequency, *self.scheme.keys]
        return self.shared.identity(host, str(self), keys)

    def _check_open(self, verb: str) -> None:
        if self.shared is not None:
            raise ValueError(
                f"shared() fixes the resamples, and so is the last verb of a design, got {verb}() "
                "after it. Put every other verb first, and call shared() once."
            )

    def as_one_step(self, before: "Design", step: str) -> "Design":
        """Show all that was added since `before` as the one verb that the user wrote."""
        return replace(self, steps=(*before.steps, step))

    def _checked(self) -> "Design":
        if len(self.cluster) > 1 and self.chosen is not None:
            raise ValueError(
                f"{self.chosen.verb}() does not combine with nested cluster stages, which are "
                "redrawn with replacement. Pass cluster() the outer key alone."
            )
        scheme = self.scheme
        if self.margins is not None and (self.frequency or not scheme.takes_margins):
            other = "frequency" if scheme.takes_margins else scheme.verb
            raise ValueError(
                f"calibrate() does not combine with {other}(): it adjusts the weight of each "
                "sampled row. It goes with weights(), strata(), cluster(), survey() and "
                "replicate_weights()."
            )
        for verb in _ONCE:
            if getattr(self, verb) and verb not in scheme.composes_with:
                partners = (
                    " and ".join(f"{name}()" for name in scheme.composes_with) or "no other verb"
                )
                reason = scheme.weights_note if verb == "weights" else scheme.unit_note
                raise ValueError(
                    f"{scheme.verb}() does not combine with {verb}(): {reason}. It goes "
                    f"with {partners}; {verb}() also works by itself."
                )
        return self


def name_of_key(key: Any) -> str:
    return repr(key if is_name(key) else given_name(key) or "values")


def _names(keys: Sequence[Any]) -> str:
    return " and ".join(map(name_of_key, keys))
