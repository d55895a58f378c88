"""The checks that fit in one file each."""
