"""The calls that take more than the steps of `pipeline`, a file each."""
