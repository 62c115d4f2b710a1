"""A grid of scenarios: every combination of some rates, some multipliers of mortality and some quotes.

All scenarios share the draws, those of one mortality share the paths, and those that differ only in their quotes share
a state. The states of a grid are one state whose arrays start with the axes [mortalities, rates]. An array that does
not depend on one of the two has length 1 there.

    shifts   the grid's rates and mortalities
    paths    the states of a fitted model
    jumps    the states of a jump index
    answers  states -> each scenario's λ and prices, with their errors
"""
