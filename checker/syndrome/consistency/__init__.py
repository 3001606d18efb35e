"""Decides whether what the clients of a store saw is allowed by a consistency model.

Terms:

- An **event** is one record of a file: a client invokes a call, or that call completes.
- An **operation** is an invocation paired with its completion. A **history** is a list of operations.
- A **cell** is a key with a value. A **step** is an operation reduced to the cells that it needs to find
  and the cells that it sets, so that one algorithm serves registers, locks and transactions.
- A **problem** is a list of steps with the initial value. The **source** of a read is the step that put
  its value there.
- The answer to a problem is a **witness**, an order of the steps that satisfies the model, or a
  **conflict**. The **core** of a conflict is the few steps that are enough to show it.

For example, take these four events:

    process 0 invokes write(x, 1)      process 0 completes it
    process 1 invokes read(x)          process 1 completes it with null

`readers` and `events` read them, `chronology` puts them in real-time order, `history` pairs them into
two operations, and `keys` settles which key each one is about. `datatypes` makes two steps of them: one
sets the cell (x, 1), and the other needs (x, null). `decide` then picks an algorithm. Under
`linearizable` the read must follow the write, so the answer is a conflict, which `explain` puts into
words. Under `sequential` the order read, write is a witness.

`check` runs all of this for a file, and `observed` for the small histories inside a spec's states.
"""
