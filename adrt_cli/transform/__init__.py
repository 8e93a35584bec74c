"""The transform and its inverses, on arrays. Nothing here knows of files or the command line."""
