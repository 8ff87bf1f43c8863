"""The ways to compute replicates."""
