"""Private layer: puts the labels back on arrays; summaries and plots."""
