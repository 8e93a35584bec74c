"""PNG. `file` reads and writes it; `chunks` knows its structure and metadata."""
