"""The public functions, on plain arrays. They check their arguments; the layers below compute."""
