"""What each verb decides and does, written once for the commands and the Python API."""
