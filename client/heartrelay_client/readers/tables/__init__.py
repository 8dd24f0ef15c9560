"""Tables as people save them.

`layout` finds the cells, `roles` says what each column is, `numbers`, `times` and `units` read
the values, and `recordings` puts them together.
"""
