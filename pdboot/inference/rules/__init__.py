"""Policy: which interval is the default, and when a figure is doubted."""
