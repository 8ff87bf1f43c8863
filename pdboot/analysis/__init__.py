"""Private layer: a call becomes a job, and the outcome gets its labels."""
