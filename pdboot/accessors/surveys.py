"""The verbs for samples whose rows had unequal chances."""

from typing import Self

import numpy as np

from pdboot._types import KeyLike
from pdboot.accessors.verbs import DesignVerbs


class SurveyVerbs(DesignVerbs):
    """Sampling weights, and the designs that have them."""

    __slots__ = ()

    def weights(self, key: KeyLike) -> Self:
        """Give each row a sampling or importance weight, in every statistic and model.

        Weights add no observations, and only a total depends on their scale. For a table of
        counts, use `frequency`.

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


def _one_key(key: KeyLike) -> KeyLike:
    """A plain list is one value for each row."""
    return np.asarray(key) if isinstance(key, list) else key
