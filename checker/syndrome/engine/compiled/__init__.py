"""The hot loops, written for numba over raw memory. Only `abi` and `loader` are imported to run them."""
