"""Exact values on tables, laws and multi-state models, where the rates are known and only each life's fate is not.

laws           the force of mortality and its integral, for Makeham's law and K2013
tables         the arithmetic of life tables: hazards, improvement and survival curves
survival       survival within and across years of age, as it is and under a principle
policies       contracts on one or two lives: prices and moments
outcomes       the distributions of a policy's present value and of a life's remaining years
instalments    an annuity's payments at even steps
member_values  the value and the variance of every member of a book on a table, by a recursion over years
books          a book's individual risk, and its value on a law
states         multi-state models: probabilities, values and reserves
radau          the solver of their differential equations
steps          their grids of time
histories      their simulated histories, and what a policy pays along one
"""
