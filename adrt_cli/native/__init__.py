"""The native module, and what all of its kernels share."""
