"""Simulated paths of any source: from normal draws to death rates, to legs, to histograms, to prices.

A *leg* is a random quantity that payments are linear in, such as one life's survival to one birthday.
A *key* is the mix of present values by whose rank or size a principle weights the paths.
A *view* is one item's present value, summed in the bins of one key.
A *tally* is all that a simulation keeps of its paths: sums of the legs, in total and in each bin of each key.

The central projection is the one without shocks, and a departure is a value on a path less its central value.

    rates       draws -> the death rates of cells: the kernel that a source supplies
    hazards     those -> the hazard of each year of each life
    legs        hazards -> legs; and `Paths`, which joins these three steps
    padding     a few sizes for all deals
    books       a book of members on a grid of lives, and its individual risk
    nodes       the choice of that grid
    ledger      legs -> present values
    histograms  the job, its bins, and the tally
    tally       the path kernel, which fills those
    gradient    its backward pass
    valuers     prices from a tally
    tilting     canonical valuation with several quotes, which needs passes of its own
    slopes      means and their gradients in a shift of the drift, for a risk-neutral measure
    samples     the paths themselves, for files and charts
"""
