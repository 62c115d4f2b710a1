"""From a file to a curve's points: `layouts` finds them, and `conventions` and `units` say what they are."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from jaxprice.reading import files
from jaxprice.reading.cells import Sheet
from jaxprice.reading.cures import Unreadable, each, read_or_offer_cures
from jaxprice.reading.dataframes import from_memory
from jaxprice.reading.frames import Frame, check_understood
from jaxprice.reading.meanings import Kind
from jaxprice.reading.numbers import looks_numeric
from jaxprice.reading.pointing import for_column
from jaxprice.reading.reads import Read
from jaxprice.reading.sources import as_told, frames_of, is_path, only, read_frame, sheets_of

from . import conventions, units
from .conventions import Compounding, Convention, Coupons, Words, as_words
from .forwards import check_early_start, check_periods
from .layouts import Found, LayoutKeys, find_curve, on_the_date
from .terms import has_coded_terms, is_treasury, is_wide, maturities, tenor_of, with_terms_named

__all__ = ["CurveSource", "Points", "is_treasury", "is_wide", "maturities"]

_BANK_OF_ENGLAND = re.compile(
    r"\buk (instantaneous )?((nominal|real|ois|implied \w+) (spot|forward) curve|implied (spot|forward) \w+ rates)\b"
)
_MOST_WORDS_IN_A_LABEL = 3


@dataclass(frozen=True, eq=False)
class Points:
    terms: np.ndarray  # in years, rising
    rates: np.ndarray  # fractions, or discount factors
    convention: Convention
    read: Read


class CurveSource(LayoutKeys):
    """The keys of a curve, which `Curve` explains."""

    curve: object
    coupons: Coupons | None = None
    compounding: Compounding | None = None
    per: Literal[1, 100, 10_000] | None = None

    def read(self, today: float | None = None) -> Points:
        """The curve's points. `today` is the number of the valuation date, from which dated pillars may count."""
        return read_or_offer_cures(lambda keys: _points_of(keys, today), self.subset(CurveSource))


def _points_of(source: CurveSource, today: float | None) -> Points:
    frame = _frame_of(source)
    frame.check_roles(("term", "rate", "date"))
    frame = on_the_date(frame, source.date, source.day_first)
    found = find_curve(frame, source, today)
    convention = _convention(frame, found, source)
    _check_words(frame, found, convention, source)
    _check_footnotes(frame, _words(frame, found), convention, source)
    rates, per = _in_fractions(frame, found, convention, source)
    if convention.quoted == "zero" and source.compounding is None and found.term_column is not None:
        _check_against_factors(frame, found, rates, convention.compounding)
    if convention.quoted == "forward":
        check_periods(frame, found, _words(frame, found), are_stated=source.quoted is not None)
    if convention.quoted == "instantaneous" and source.quoted != "instantaneous":
        check_early_start(frame, found)
    columns = found.columns if found.term_column is None else [found.term_column, *found.columns]
    what = f"{convention.what}, terms {found.terms[0]:.3g} to {found.terms[-1]:.4g} years"
    return Points(found.terms, rates, convention, frame.read(what, columns=columns, unit=convention.unit(per)))


def _frame_of(source: CurveSource) -> Frame:
    curve = source.curve
    if is_path(curve):
        file = files.load(curve)
        return _only_frame(sheets_of(file, source.sheet), source, file.checksums)
    if not (isinstance(curve, Mapping) and all(np.isscalar(rate) for rate in curve.values())):
        return _only_frame([from_memory(curve)], source, {})
    # A mapping's terms are years unless they say otherwise, so the two may be mixed.
    terms = [tenor_of(term) or term if isinstance(term, str) else term for term in curve]
    frame = read_frame({"term": terms, "rate": list(curve.values())}, source)
    return replace(frame, sheet=replace(frame.sheet, name="the curve"))


def _only_frame(sheets: list[Sheet], source: CurveSource, checksums: dict[str, str]) -> Frame:
    frames = frames_of([with_terms_named(sheet) for sheet in sheets], source, checksums)
    return as_told(only(frames), source)


def _header_and_title(frame: Frame, found: Found) -> tuple[str, str]:
    """All that the file says of the curve. A label in its rows, as the "spot" under "type", counts as a title."""
    labels = [
        text
        for column in range(len(frame.header))
        if column not in found.columns and column != found.term_column
        for text in dict.fromkeys(frame.text(column))
        if not looks_numeric(text) and len(text.split()) <= _MOST_WORDS_IN_A_LABEL
    ]
    if found.term_column is not None:
        return frame.heading(found.columns[0]), " | ".join([frame.caption, frame.sheet.tab, *labels])
    # Over a wide table, the names of the other columns may speak of the rates: "Spot rates (%), 1Y, 2Y".
    corner = [] if 0 in found.columns else [frame.heading(0)]
    header = " | ".join(map(frame.heading, found.columns))
    return header, " | ".join([frame.title, frame.sheet.tab, *corner, *labels])


def _words(frame: Frame, found: Found) -> Words:
    header, title = _header_and_title(frame, found)
    return Words(frame.name, as_words(header), as_words(title), found.has_neighbours)


def _is_bank_of_england(frame: Frame) -> bool:
    """Its curves are in per cent and compounded continuously, which its workbooks do not say."""
    return is_wide(frame) and bool(_BANK_OF_ENGLAND.search(as_words(frame.title)))


def _convention(frame: Frame, found: Found, source: CurveSource) -> Convention:
    words = _words(frame, found)
    kind = source.quoted or conventions.kind_said(words)
    if kind is None and not (source.compounding or source.coupons) and has_coded_terms(frame):
        raise Unreadable(
            f"{frame.name} names its rates by codes, which do not say what kind they are",
            [*each("compounding", ["continuous", "yearly"]), *each("quoted", ["par", "instantaneous"])],
        )
    # "Forward" is true of instantaneous rates too, so the key does not overrule a file that says they are.
    if source.quoted == "forward" and "instantaneous" in conventions.kinds_in(f"{words.header} | {words.title}"):
        kind = "instantaneous"
    # "Discount factors" is also said loosely, in the title over the rates that give them.
    is_loose = source.quoted is None and "factor" not in conventions.kinds_in(words.header)
    if kind == "factor" and is_loose and units.are_surely_fractions(found.numbers):
        kind = None
    if kind is None:
        kind = "par" if source.coupons or is_treasury(frame) else "zero"
    if kind == "par":
        coupons = source.coupons or conventions.coupons_said(words)
        # "yearly" is let pass, as the default that a deal may have spelled out for every curve.
        if source.compounding not in (None, "yearly") and conventions.TIMES_A_YEAR.get(source.compounding) != coupons:
            raise Unreadable(
                f"{frame.name} is read as par yields, which are compounded as often as their `coupons` are paid",
                each("quoted", ["zero"]),
                "remove `compounding`",
            )
        return Convention(kind, coupons=coupons)
    if source.coupons is not None:
        raise Unreadable(
            f"{frame.name} is read as {Convention(kind).what}", each("quoted", ["par"]), "remove `coupons`"
        )
    if kind == "factor":
        return Convention(kind)
    usual: Compounding = "continuous" if kind == "instantaneous" or _is_bank_of_england(frame) else "yearly"
    return Convention(kind, compounding=source.compounding or conventions.compounding_said(words) or usual)


def _check_words(frame: Frame, found: Found, convention: Convention, source: CurveSource) -> None:
    """Refuse the words that nothing above has understood, unless a key has settled what they would say."""
    # Only the header counts here: the "£m" or "monthly" of a title speaks of the report, and not of its rates.
    column = found.columns[0]
    if source.per is None:
        cures = each("per", [1, 100])
        check_understood(frame, column, understood=("ratio", "period"), cures=cures, otherwise="give plain rates")
    if convention.quoted in ("zero", "forward") and convention.compounding == "yearly" and source.compounding is None:
        all_but_periods: tuple[Kind, ...] = ("ratio", "multiple", "transform")
        cures = conventions.EACH_COMPOUNDING
        check_understood(frame, column, understood=all_but_periods, cures=cures, otherwise="give rates a year")


def _check_footnotes(frame: Frame, words: Words, convention: Convention, source: CurveSource) -> None:
    """A note under the table may be about anything, so it decides nothing. But it must not be contradicted."""
    notes = as_words(" | ".join(frame.footnotes))
    if source.quoted is None and conventions.kind_said(words) is None:
        conventions.check_kind_in_note(frame.name, notes, convention)
    if source.compounding is None and convention.quoted in ("zero", "forward"):
        conventions.check_compounding_in_note(frame.name, notes, convention)


def _in_fractions(frame: Frame, found: Found, convention: Convention, source: CurveSource) -> tuple[np.ndarray, float]:
    """The rates or factors, and the unit in which the file shows them."""
    header, title = _header_and_title(frame, found)
    are_factors = convention.quoted == "factor"
    per: float | None = source.per
    numbers = found.numbers
    has_signs = frame.has_percent_signs(*found.columns)
    if has_signs:  # such cells were read as fractions, whatever the header or `per` says
        per, numbers = 100, 100 * numbers
    elif per is None:
        # A title's "%" speaks of the rates beside the factors.
        per = units.unit_said(frame.name, header=header, title="" if are_factors else title)
    if are_factors:
        return units.as_factors(frame.name, found.terms, numbers, per), per or 1
    if source.quoted is None:
        _check_no_factors(frame, found, numbers / (per or 1))
        says_rates = has_signs or units.names_a_unit(f"{header} {title}") or conventions.kind_said(_words(frame, found))
        if not says_rates:
            _check_no_factors(frame, found, numbers)
    # The Treasury publishes in per cent, but a user may have divided by 100 and kept its header.
    is_as_published = is_treasury(frame) and np.abs(numbers).max() > units.LARGEST_FRACTION
    if per is None and (is_as_published or _is_bank_of_england(frame)):
        per = 100
    return units.as_rates(frame.name, found.terms, numbers, per), per or 1


def _check_against_factors(frame: Frame, found: Found, rates: np.ndarray, compounding: Compounding) -> None:
    """Discount factors beside the zero rates show how those are compounded. They decide only if they fit far better."""
    for column in frame.columns_of_numbers():
        if column in found.columns or conventions.kinds_in(as_words(frame.heading(column))).keys() != {"factor"}:
            continue
        numbers, factors = frame.peek(found.columns[0]), frame.peek(column)
        if not np.array_equal(numbers, found.numbers) or not (factors > 0).all():
            continue
        forces = {kind: times * np.log1p(rates / times) for kind, times in conventions.TIMES_A_YEAR.items()}
        misfits = {
            kind: np.abs(np.log(factors) + force * found.terms).mean()
            for kind, force in {**forces, "continuous": rates}.items()
        }
        best = min(misfits, key=misfits.__getitem__)
        if 3 * misfits[best] < misfits[compounding]:
            raise Unreadable(
                f"{frame.name}: the discount factors in column {frame.called(column)} show that the rates are not "
                f"compounded {compounding}",
                [*each("compounding", [best]), *for_column(frame, [column])],
            )


def _check_no_factors(frame: Frame, found: Found, numbers: np.ndarray) -> None:
    if units.look_like_factors(found.terms, numbers):
        raise Unreadable(
            f"{frame.name} has numbers that fall from {numbers[0]:g} to {numbers[-1]:g}, as discount factors do",
            [{"quoted": "factor"}, {"quoted": "zero", "per": 100}],
        )
