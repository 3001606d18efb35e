"""One module a protocol, each written to be read beside its paper."""
