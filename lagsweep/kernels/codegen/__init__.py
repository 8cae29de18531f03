"""From a checked system to the source of its kernels."""
