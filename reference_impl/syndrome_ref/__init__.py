"""Storage protocols on real bytes, with a simulator and a TCP runtime.

This package imports nothing of the checker. The two share the format of a recorded run and no more.
"""
