"""Running a job on data that are never all in memory."""
