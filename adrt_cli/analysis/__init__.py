"""What the transform is used for. Arrays in, arrays out: nothing here knows of files."""
