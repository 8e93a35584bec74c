"""Formats whose frames are patches drawn over each other. Each frame shown is a page."""
