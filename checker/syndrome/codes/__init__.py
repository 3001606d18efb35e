"""Linear and MDS codes. Specs use them on symbolic values, and `syndrome code` analyses and searches them.

Terms:

- An *object* is one stored variable, and a *row* gives a coefficient for each object.
- A *symbol* is what one server stores: for each of its rows, that combination of the objects' values.
- A *value* is symbolic: a formal sum of numbered writes, so a wrong combination never looks right by luck.
- A *recovery set* of an object is a set of servers whose symbols determine it.
- A *span* is the space that some rows generate. It determines the objects whose unit vectors it holds.
- A *fragment* is one node's share of a value under an MDS code, where any k shares give the value back.

The code `x0, x1, x0+x1` has two objects and three servers, with the rows (1, 0), (0, 1) and (1, 1). The
minimal recovery sets of x0 are {0} and {1, 2}, so x0 survives the failure of any one server. `written` parses
such text, `linear` encodes and decodes for specs, and `analysis` finds recovery sets and read latency.
"""
