"""Editor support: the language server, and the rules that colour a spec's text.

Only `lang` is used here. No spec is ever evaluated, so no constant can keep an editor waiting.

Terms:

    buffer   The text of a file that is open in the editor. It takes the place of the text on disk.
    word     A name, number, string or sign in a text, with its position. Any text has words (`words`).
    module   One file's text with as many of its declarations as can be parsed (`module`, `recovery`).
    piece    The lines of one declaration. Its tree is kept until those lines change (`pieces`).
    symbol   Something that a module declares, with the word that names it.
    program  A main module with all that it imports, and the types of all that can be typed (`program`).
    target   What a word refers to: a symbol, a local or a builtin (`resolve`).

For example, the user points at `tag` in `s.tag > 0`. `server` turns the editor's position into a word of the
module. `resolve` sees the dot before it, asks the program for the type of `s`, and finds the symbol `tag`
among the members of that role. `features` then writes the symbol's declaration and comment as the hover text.

Lines and columns count from 1 and in characters, as in `errors.Location`. Only `positions` knows the
editor's way of counting.
"""
