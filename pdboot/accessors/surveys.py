"""The verbs for samples whose rows had unequal chances."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from pdboot._types import KeyLike, KeysLike
from pdboot.accessors.verbs import DesignVerbs, population_sizes
from pdboot.analysis.design import name_of_key
from pdboot.designs.survey import Survey
from pdboot.hosts.keys import as_list


class SurveyVerbs(DesignVerbs):
    """Sampling weights, and the designs that have them."""

    __slots__ = ()

    def weights(self, key: KeyLike) -> Self:
        """Give each row a sampling or importance weight, in every statistic and model.

        Weights add no observations, and only a total depends on their scale. For a sample drawn in
        small strata, see `survey`; for a table of counts, use `frequency`.

        Parameters
        ----------
        key : key
            Numbers of at least 0. A row of weight 0 does not count.

        Returns
        -------
        A new accessor.

        Examples
        --------
        >>> homes = pd.DataFrame({"rooms": np.arange(60) % 6, "w": 1 + np.arange(60) % 6})
        >>> float(homes.boot.weights("w").median("rooms", rng=0).estimate)
        4.0
        """
        return self._with_keys("weights", _one_key(key))

    def survey(
        self,
        weights: KeyLike,
        *,
        strata: KeysLike | None = None,
        cluster: KeyLike | None = None,
        population: "int | str | Mapping[Any, int] | pd.Series[Any] | None" = None,
    ) -> Self:
        """Resample a weighted survey, by the rescaled bootstrap of Rao and Wu.

        The standard error is right with as few as two clusters in a stratum. Groups are domains, so
        pass a subpopulation as ``by``: rows that are filtered out first take their clusters along.

        Parameters
        ----------
        weights : key
            The sampling weights, as for `weights`.
        strata : key or list of keys, optional
            The strata of the first stage.
        cluster : key, optional
            The first-stage units. Later stages need no key. By default they are the rows.
        population : int, dict or str, optional
            The first-stage units in the population. With strata, a dict from each stratum to their
            number, or the name of a column that holds it. By default it is infinite.

        Returns
        -------
        A new accessor.

        Examples
        --------
        >>> row = np.arange(120)
        >>> people = pd.DataFrame({"h": row // 12, "psu": row // 6, "w": 20.0, "y": row % 7})
        >>> total = people.boot.survey("w", strata="h", cluster="psu").sum("y", rng=0)
        >>> float(total.estimate), round(float(total.se()), -1)
        (7140.0, 130.0)
        """
        if isinstance(cluster, list):
            raise TypeError(
                f"cluster= takes the first-stage key alone, got the list {cluster!r}. The spread "
                "between those units holds that of the later stages."
            )
        design = self._design.with_keys("weights", (_one_key(weights),))
        shown = [name_of_key(design.weights[0])]
        for verb, keys in (("strata", as_list(strata)), ("cluster", as_list(cluster))):
            if keys:
                design = design.with_keys(verb, tuple(keys))
                shown.append(f"{verb}={', '.join(map(name_of_key, keys))}")
        sizes = None
        if population is not None:
            sizes, text = population_sizes("population", population)
            shown.append(f"population={text}")
        design = design.with_scheme(Survey(sizes))
        return type(self)(
            self._data, design.as_one_step(self._design, f"survey({', '.join(shown)})")
        )


def _one_key(key: KeyLike) -> KeyLike:
    """A plain list is one value for each row."""
    return np.asarray(key) if isinstance(key, list) else key
