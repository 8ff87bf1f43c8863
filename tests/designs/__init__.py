"""Each way of drawing resamples."""
