"""The reader of users' tables.

`source` opens a file, and `layout` finds the table in it, with `delimiters` and `header`.
`cells`, `columns` and `times` read the values, `roles` says what each column is for, and
`reader` puts the frame together.
"""
