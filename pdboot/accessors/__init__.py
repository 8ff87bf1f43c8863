"""Private layer: the public methods of ``.boot``, which only state requests."""
