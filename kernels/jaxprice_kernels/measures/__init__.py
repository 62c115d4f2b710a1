"""Premium principles, their calibration, and measures of risk.

A principle has one parameter, λ, which is `lam` in the code. An item is anything that is priced: a contract, or the
contract behind a quote.

    rules          each principle as a rule on a discrete distribution
    medians        the median and the median absolute deviation, for the rule that needs them
    valuers        what a valuer is, and ways to join several
    calibration    solve λ from quotes, price with it, and measure the error of both
    entropy        the nearest risk-neutral measure that meets some quotes, and its hedge ratios
    sensitivities  the derivatives of one price
    capital        Solvency II's standard formula and risk margin
    risk           the tail risk of a sample, and the hedge that removes most of it
    illustration   what a rule does to a normal loss, for a principle's chart
"""
