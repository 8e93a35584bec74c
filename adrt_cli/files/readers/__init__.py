"""A module per input format, each imported only when a file of its format turns up."""
