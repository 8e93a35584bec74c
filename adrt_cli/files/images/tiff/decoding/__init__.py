"""From a page's bytes to its samples. `samples` chooses among the other modules."""
