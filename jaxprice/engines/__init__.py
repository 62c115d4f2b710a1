"""Engines join the four parts of a price. There is one for each kind of mortality, and `choice.py` picks it.

`paths/` stands on `books/`, that on `exact/`, and all of them on `core/`. Start with `core/pricer.py`.
"""
