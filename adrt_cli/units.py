"""Quantities as people read them."""


def readable_size(size: float) -> str:
    """Return a number of bytes as text, such as "1.5 MB"."""
    for unit, name in ((1e9, "GB"), (1e6, "MB"), (1e3, "kB")):
        if size >= unit:
            return f"{size / unit:.1f} {name}"
    return f"{size:.0f} bytes"
