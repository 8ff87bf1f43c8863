"""Private layer: intervals, p-values and diagnostics as functions of arrays."""
