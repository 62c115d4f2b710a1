"""Payoffs that are not linear in survival, and interest rates.

triggers     the chance that a jump index causes each size of loss, path by path
catastrophe  the simulation that sums those, and the bonds that are priced from it
pools        options on the survivors or the deaths in a pool of like lives
payoffs      options on a survival index, and users' own functions of a path
rates        zero rates from par yields and from short-rate models
"""
