"""What a table in a file says about mortality.

`series` finds the quantities in a table, helped by `matrices`, `columns`, `lifecolumns`, `quantities`, `units` and
`infer_quantity`. From those, `grids` builds deaths and exposures with `pairing` and `assembly`,
`indices` a yearly index, and `lifetables` a life table, which may also come from the `soa` files.
`select_tables`, `durations` and `open_ages` help `lifetables`, and `scales` reads the improvement.
"""
