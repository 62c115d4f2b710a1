"""Which charts a mortality or a principle has."""

from jaxprice.mortality.base import Mortality
from jaxprice.principles.principle import Principle
from jaxprice.vocabulary.shown import figure_for, html_for


@figure_for.register
def _mortality_figure(mortality: Mortality, chart: str | None) -> object:
    from jaxprice.output.mortality_charts import mortality_charts
    from jaxprice.tools.drawing import figure_of

    return figure_of(mortality_charts(mortality, []), chart)


@figure_for.register
def _principle_figure(principle: Principle, chart: str | None) -> object:
    from jaxprice.output.principle_charts import principle_chart
    from jaxprice.tools.drawing import figure_of

    return figure_of([principle_chart(principle)], chart)


@html_for.register
def _mortality_html(mortality: Mortality) -> str:
    from jaxprice.output.html import fragment

    return fragment(
        {"fit": mortality.summary(), "warnings": mortality.notes, "run": {"mortality": mortality.describe()}}
    )
