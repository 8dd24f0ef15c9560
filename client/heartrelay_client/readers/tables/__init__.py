"""Tables as people save them.

`layout` finds the cells. `vendors` and `reshaping` bring them to the usual form, and `roles` says
what each column is, by its header and by `judging` its values. `numbers`, `times`, `units` and
`speeds` read the values, and `recordings` puts them together.
"""
