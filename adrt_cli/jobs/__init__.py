"""Whole jobs from file to file: read, transform and write, a plane at a time."""
