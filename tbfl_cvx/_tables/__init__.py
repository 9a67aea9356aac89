"""The reader of users' tables.

`source` opens a file, with `workbook` for xlsx, and `layout` finds the table in it, with
`delimiters` and `header`. `cells`, `columns`, `codes` and `times` read the values. `roles` says
what each column is for, `clocks` makes the labels, `shapes` gives each time one row, and `reader`
puts the frame together.
"""
