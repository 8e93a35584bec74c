"""The image model, and a module per format, imported only when a file of it turns up."""
