"""Private layer: runs a design and a statistic, in bounded memory, on several threads."""
