"""The netpbm family: PBM, PGM and PPM (together PNM), PAM, and PFM for floats."""
