"""The compiled half of the symbolic engine. Every file here, and no other, goes into its cache fingerprint.

`abi` has the structures that Python shares, and is the only module that a search imports. The others are
numba source, and are imported only to compile them:

    machine    structures and calls, as numba sees them
    tables     growing vectors, the exact table and the lossy cache
    sets       diagram nodes, unions and differences
    signals    what the levels above a node have to do with it
    plans      what the learned decision trees give for one value
    steps      firing, saturation, images and sifting
    upkeep     collection and counting

A routine takes the `DiagramKernel`, always called `k`, and integers. It returns an integer. Numba
mistranslates `:=`, so no routine uses it.
"""
