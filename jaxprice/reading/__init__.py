"""From any file to a table, in three steps. `sources` takes them all.

1. Bytes: `files`.
2. A `Sheet`, which is rows of cells: `delimited`, `workbooks` or `dataframes`.
3. A `Frame`, which is columns under a header: `framing`, helped by `publishers`, `headers` and `non_data_rows`.

`numbers`, `names` and `dates` read single cells, and `affixes` the numbers inside codes. `choosing` applies the user's
keys. A reader that keys could help raises `cures.Unreadable` with some to try, which `pointing` helps to make.
"""
