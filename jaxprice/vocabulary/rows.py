"""The parts of a result, as plain data that JSON can hold. docs/deal-file.md says what each field means."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Literal, NotRequired, Required, TypeAlias, TypedDict, cast

import numpy as np

Lambda: TypeAlias = float | list[float] | None
"""A list where `canonical` has one for each quote, and None where nothing is charged for risk."""

ByState: TypeAlias = dict[str, list[float]]
"""For each state of a multi-state model, a value at each policy year."""

# `lambda` is a keyword of Python, so a class cannot spell it.
_WithLambda = TypedDict("_WithLambda", {"lambda": Lambda})
_WithLambdaSlope = TypedDict("_WithLambdaSlope", {"lambda": float | list[float]}, total=False)


class CashFlows(TypedDict):
    """Year n runs from just after time n − 1 to time n, so a payment on the valuation date is in year 0."""

    year: list[int]
    central: list[float]
    expected: list[float]
    risk_adjusted: list[float] | None
    fixed: NotRequired[list[float]]  # a book-swap's fixed leg


class Sensitivities(_WithLambdaSlope, total=False):
    rate: float
    drift: float
    volatility: float
    mortality: float
    quote: float | list[float]
    lambda_by_side: list[float | None]
    quote_by_side: list[float | None]
    duration: float
    convexity: float
    mortality_by_age: dict[str, float]


class TailRisk(TypedDict):
    """Measures of the loss over the best estimate. Only what is simulated has standard errors."""

    sd: float
    value_at_risk: float
    expected_shortfall: float
    sd_stderr: NotRequired[float]
    value_at_risk_stderr: NotRequired[float]
    expected_shortfall_stderr: NotRequired[float]


class BookRisk(TypedDict):
    level: float
    total: TailRisk
    trend: TailRisk
    individual: TailRisk


class Histogram(TypedDict):
    """The share of outcomes between each pair of `edges`, and their mean."""

    edges: list[float]
    shares: list[float]
    mean: float


class CapitalResult(TypedDict):
    """A contract's capital. A figure is None where the mortality or the contract has no such figure."""

    level: float
    run_off: float | None
    one_year: float | None
    standard_formula: dict[str, float] | None  # by risk, and the total
    risk_margin: float | None
    run_off_stderr: NotRequired[float]
    one_year_stderr: NotRequired[float]
    scenarios: NotRequired[int]
    one_year_losses: NotRequired[Histogram]
    by_year: NotRequired[list[float]]  # the standard formula's total


class HedgedCapital(TypedDict):
    before: CapitalResult
    after: CapitalResult


class BookLoading(TypedDict):
    """The two parts of a book's price less its best estimate."""

    trend: float
    individual: float


class MemberColumns(TypedDict):
    """One portfolio's members under one principle. The arrays are [members]. They are no part of the JSON."""

    contract: str
    principle: str
    line: np.ndarray
    id: Sequence[str] | None
    age: np.ndarray
    sex: np.ndarray
    payment: np.ndarray
    price: np.ndarray
    best_estimate: np.ndarray
    central: np.ndarray
    individual_sd: np.ndarray


class Exceedance(TypedDict):
    loss: list[float]
    probability: list[float]


class ContractFields(TypedDict, total=False):
    """What the kinds of contract add to their rows."""

    # Annuities, insurance and multi-state policies
    premium: float
    net_premium: float
    reserves: list[float] | ByState
    probabilities: ByState
    history_reserves: list[float]
    # Forwards, swaps and survivor bonds
    premium_bp: float | None
    premium_bp_stderr: float | None
    forward_rates: list[float] | None
    fixed_leg: float
    mark_to_market: float
    # Longevity bonds
    straight_bond: float
    insurer_premium: float
    # Mortality swaps
    annuity_leg: float
    insurance_leg: float
    fair_ratio: float | None
    annuitants_lambda: float | None
    insured_lambda: float | None
    # Catastrophe bonds
    par_spread_bp: float
    par_spread_bp_stderr: float
    attachment_probability: float
    attachment_probability_stderr: float
    exhaustion_probability: float
    exhaustion_probability_stderr: float
    expected_loss: float
    expected_loss_stderr: float
    exceedance: Exceedance
    # Portfolios, and swaps on them
    members: int
    risk: BookRisk
    loading: BookLoading
    fee: float
    fee_stderr: float


class _Priced(_WithLambda):
    """What the rows of prices and of scenarios share."""

    contract: str
    principle: str
    price: float | None
    stderr: float | None


class PriceRow(_Priced, ContractFields):
    """One contract under one principle. A principle that failed leaves an `error`, and no price or cash flows."""

    best_estimate: float | None
    sd: float | None
    central: float | None
    variance_split: NotRequired[dict[str, float]]
    cashflows: NotRequired[CashFlows]
    sensitivities: NotRequired[Sensitivities]
    capital: NotRequired[CapitalResult]
    error: NotRequired[str]


class CalibrationRow(_WithLambda):
    """One quote under one principle. The other columns of a file of quotes follow, as text."""

    principle: str
    stderr: float | None
    residual: float | None
    name: NotRequired[str | None]
    sex: NotRequired[str | None]
    age: NotRequired[float | None]
    error: NotRequired[str]


class CalibrationColumns:
    """Rows of the calibration, stored as blocks of columns until someone reads them, since there may be a million."""

    def __init__(self) -> None:
        self.blocks: list[Mapping[str, list[object] | np.ndarray]] = []

    def __iter__(self) -> Iterator[CalibrationRow]:
        for block in self.blocks:
            columns = [column if isinstance(column, list) else column.tolist() for column in block.values()]
            for values in zip(*columns, strict=True):
                yield cast(CalibrationRow, dict(zip(block, values, strict=True)))


class ScenarioLabels(TypedDict, total=False):
    rate: float
    rate_shift: float
    mortality: float
    quote: float | list[float] | None


class ScenarioRow(ScenarioLabels, _Priced):
    best_estimate: NotRequired[float]
    warning: NotRequired[str]
    error: NotRequired[str]


class Holding(TypedDict):
    contract: str
    units: float
    notional: float
    notional_stderr: float


class HedgeHistogram(TypedDict):
    edges: list[float]
    before: list[float]
    after: list[float]


class HedgeResult(TypedDict):
    portfolio: str
    minimise: str | None  # None if the units were given
    level: float
    instruments: list[Holding]
    cost: dict[str, float]  # by principle
    before: TailRisk
    after: TailRisk
    removed: dict[str, float | None]
    paths: int
    histogram: HedgeHistogram
    capital: NotRequired[HedgedCapital]


class MeanSurvival(TypedDict):
    ages: list[float]
    real_world: list[float]
    risk_neutral: list[float]


class MeasureResult(TypedDict):
    """A risk-neutral measure."""

    shape: str
    years: list[int]
    drift_shift: list[list[float]]  # by year and factor
    quoted: list[float]  # each quote after expenses,
    best_estimates: list[float]  # and what it would be in the real world
    survival: MeanSurvival


class Distribution(TypedDict):
    """How a contract's present value is spread: over simulated paths, or over the times at which its lives die."""

    contract: str
    over: Literal["paths", "lifetimes"]
    real_world: Histogram
    principle: NotRequired[str]
    risk_adjusted: NotRequired[Histogram]  # where the principle weights the paths
    lifetime: NotRequired[Histogram]  # years lived from now by the first life, if `over` is lifetimes


class Estimates(TypedDict):
    """The terms of an age-period-cohort model."""

    ages: list[int]
    years: list[int]
    a: list[float]
    b: list[list[float]]
    k: list[list[float]]
    cohorts: NotRequired[list[int]]
    b0: NotRequired[list[float]]
    g: NotRequired[list[float]]


class BootstrapSummary(TypedDict):
    refits: int
    failed: int
    wins: NotRequired[dict[str, int]]


class FitSummary(TypedDict, total=False):
    model: str
    link: str
    likelihood: str
    loglik: float
    parameters: int
    cells: int
    aic: float
    bic: float
    converged: bool
    deviance: float
    steps: int
    estimates: Estimates | dict[str, float]  # by name, for a law or a jump index
    stderr: dict[str, float | None]
    start_year: int
    drift: list[float]
    covariance: list[list[float]]
    cohort_process: dict[str, float]
    deviation: dict[str, float]  # Li and Lee's AR(1)
    excess: float
    bootstrap: BootstrapSummary
    backtest_mape: float | None
    error: str
    models: "list[FitSummary]"
    populations: "dict[str, FitSummary]"


class ReadRow(TypedDict):
    """What was read from one file, from where in it, and in what unit."""

    file: str
    what: str
    where: str
    unit: str


class RunFacts(TypedDict, total=False):
    """What is needed to repeat a run."""

    format: int
    version: str
    mortality: Required[str]
    basis: str
    valuation_date: str
    seed: int
    paths: int
    sampler: str
    tolerance_met: bool
    discount: str
    on: dict[str, str]  # what each principle acts on
    checksums: dict[str, str]
    read: list[ReadRow]
    device: str
    devices: int
    seconds: dict[str, float]
    deal: Mapping[str, object]  # the keys of the deal file,
    terms: Mapping[str, object]  # or those of the objects given in Python


class OptionalParts(TypedDict, total=False):
    hedge: HedgeResult
    measure: MeasureResult
    scenarios: list[ScenarioRow]
    distributions: list[Distribution]


class Record(OptionalParts):
    """A whole result. That of a fit alone has no prices or calibration."""

    fit: FitSummary | None
    calibration: NotRequired[Iterable[CalibrationRow]]
    prices: NotRequired[list[PriceRow]]
    warnings: list[str]
    run: RunFacts
