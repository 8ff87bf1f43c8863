"""Every constant that decides which resamples a seed gives.

None depends on threads, memory or chunks, which is why a seed gives the same resamples however the
work is split. Changing one changes users' results: pin the seed record again, and say so in the
changelog.
"""

# Groups. Those of one part share their streams.
PART_REPLICATES = 2**17
"""A part has as many groups as give this many replicates in all."""

# Batches. The replicates of one batch come from one stream.
BATCH_DRAWS = 2**18
"""A batch has as many replicates as take this many values to evaluate."""
LARGEST_BATCH = 1024
LONG_SERIES, ROWS_PER_RUN = 2**14, 8
"""Beyond that length, sums under blocks count one value for each half block, of at most this many
rows."""

# Tiles, for draws with replacement.
TILE_UNITS = 2048
"""The most units in a tile: their counts stay in the fastest cache."""
TILE_STRATA = 64
"""The most strata in a tile."""
SPLIT_REPLICATES = 2**14
"""The replicates that share a stream of binomials, by which draws are dealt to the tiles."""
MOST_TILED_PAIRS = 2**14
"""A regression needs whole vectors for a batch, so with more units it does not use tiles."""
MOST_MOMENT_TERMS = 4
"""With no more terms than this it needs only sums, whose number grows as the fourth power."""

# Resamples that several calls share.
SHARED_STREAMS = {0: 1, 2**18: 2}
"""The version of such resamples, for data of so many rows or more. Give those that change a new
one, so that their saved results do not combine with new ones."""
SHARED_DRAWS, FEWEST_SHARED = 2**22, 16
"""A batch of their tiles has about so many draws in all, and at least so many replicates. A
statistic that needs whole vectors holds one batch, in short integers."""
SHARED_SPLIT_BATCHES = 128
"""So many of those batches share a stream of binomials."""

# Few distinct rows, which one multinomial draws.
ROWS_PER_DISTINCT = 48
"""A multinomial costs about this many uniform draws for each distinct row."""
PROBED_ROWS = 256
"""The rows that are looked at first, to rule out data with many distinct values."""
MOST_COLLAPSED_COLUMNS = 4

# Windows of the sorted rows, for quantiles.
WINDOWED_ROWS = 4096
"""With fewer rows in a group, the windows would hold most of them. Domains count together."""
WINDOW_FEATURES = 12
"""The most values, for each row, that the sums beside the windows may take."""

# Halving the sorted rows, for the quantiles of domains.
HALVED_COUNTS = 2**15
"""The replicates of one stream have about so many counts, one for each rank, domain and stratum."""
MOST_HALVED_STRATA = 16
"""Each stratum takes a running count as long as the data."""
FEW_HALVINGS, ROWS_PER_HALVING = 8, 256
"""With more strata times quantiles than the first, each needs so many of a domain's rows to pay."""

MOST_JACKKNIFE_SETS = 200
"""Beyond this many units, random sets of them are left out together. The skewness of the sets
gives the same acceleration, to within about 0.4 divided by this number."""

PAIRING_VALUES = 2**19
"""``randomized(rho)`` tries as many random pairings as hold this many values."""

PILOT_ARRANGEMENTS = 200
"""A stratified permutation test of the user's function centres each group on this many."""
TOSSED_UNITS = 4096
"""From this many units in a stratum, a permutation of two labels is made by tossing coins."""
