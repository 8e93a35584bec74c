"""Keeping libraries' log messages off standard error."""


def silence(*libraries: str) -> None:
    """Keep libraries' log messages off standard error: what matters in them is raised."""
    import logging

    for library in libraries:
        logger = logging.getLogger(library)
        logger.handlers, logger.propagate = [logging.NullHandler()], False
