"""BMP, PCX, TGA and WebP, and the decoding through imageio that GIF shares with them."""
