"""Which of the series in one or two files are the deaths or rates, and which are their exposures."""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxprice.checking.errors import JaxpriceError, listed, tagged
from jaxprice.reading.cures import Keys, Unreadable, each
from jaxprice.reading.pointing import for_role

from .axes import columns_of_labels, for_years
from .columns import EXPOSURES, RATES, ValueColumn
from .quantities import settled
from .series import Series, first_held


class Pairing(NamedTuple):
    """Each list has one series, or one for each sex if those are to be added up."""

    mortality: list[Series]  # deaths or rates
    exposures: list[Series]  # none, if there are only rates
    notes: list[str]


def paired(offered: list[Series]) -> Pairing:
    notes = []
    if any(series.quantity is None for series in offered):
        offered = _named_by_size(offered)
        read_as = " and ".join(f"{series.frame.name} as {series.quantity}" for series in offered)
        notes.append(
            tagged(
                "guessed-contents",
                f"going by the size of their numbers, read {read_as}; set `holds` to confirm or change that",
            )
        )
    mortality = first_held(offered, ("deaths", *RATES, "l"))
    exposures = first_held(offered, EXPOSURES)
    _check_populations(offered, mortality, exposures)
    frame = offered[0].frame
    if not mortality:
        raise Unreadable(
            f"{frame.name} holds no deaths or rates",
            for_role(frame, "deaths", _other_columns(offered)),
            "add a file or a column of them to `data`",
        )
    if exposures and exposures[0].quantity == "unclear-exposure":
        raise Unreadable(
            f'{exposures[0].frame.name} says "initial" or "start of year", so its exposures may be initial ones '
            "(E + D/2)",
            _holding(offered, exposures[0], ["initial-exposure", "central-exposure"]),
        )
    _check_given_once(mortality)
    _check_given_once(exposures)
    _check_enough_to_fit(mortality, exposures)
    _check_sexes_match(mortality, exposures)
    if exposures and exposures[0].quantity == "population":
        notes.append(
            tagged(
                "population",
                f"{exposures[0].frame.name}: the population is taken as the exposure, so it should be at mid-year",
            )
        )
    return Pairing(mortality, exposures, notes)


def _named_by_size(offered: list[Series]) -> list[Series]:
    """Of two files that do not say what they hold, such as bare matrices, sizes may leave no doubt."""
    if len(offered) == 2:
        small, large = sorted(offered, key=_total)
        guess = _deaths_or_rates(small.values())
        if (
            guess
            and _total(large) > 3 * _total(small)
            and large.quantity in (None, "exposure", "initial-exposure", "unclear-exposure")
        ):
            return [replace(small, quantity=small.quantity or guess), _as_exposures(large)]
    unnamed = next(series for series in offered if series.quantity is None)
    raise Unreadable(
        f"{unnamed.frame.name} does not say what it holds", _holding(offered, unnamed, ["deaths", "exposure", "m", "q"])
    )


def _holding(offered: list[Series], series: Series, quantities: list[str]) -> list[Keys]:
    """The cures that say what the file of `series` holds. Of two files, `holds` names the other's quantity too."""
    by_file = {other.frame.sheet.file_name: other.quantity for other in offered}
    if len(by_file) == 1:
        return each("holds", quantities)
    guesses = [
        quantities if name == series.frame.sheet.file_name or said is None else [said] for name, said in by_file.items()
    ]
    return each("holds", [pair for pair in itertools.product(*guesses) if pair[0] != pair[1]])


def _other_columns(used: list[Series]) -> list[int]:
    """The columns of numbers that hold none of these series, and no ages or years."""
    frame = used[0].frame
    taken = {*columns_of_labels(frame), *(column for series in used for column in series.columns.tolist())}
    return [column for column in frame.columns_of_numbers() if column not in taken]


def _as_exposures(series: Series) -> Series:
    """Initial ones, if their file says so."""
    if series.quantity is not None:
        return series
    (column,) = settled(series.frame, [ValueColumn(series.first_column, "exposure")], None)
    return replace(series, quantity=column.quantity)


def _total(series: Series) -> float:
    return float(np.nansum(series.values()))


def _deaths_or_rates(values: np.ndarray) -> str | None:
    """None for sizes in between, which could be the deaths of a small population or rates in per cent."""
    typical = np.median(np.nan_to_num(values))
    if typical >= 5:
        return "deaths"
    if 0 < typical < 0.5 and np.nanmax(values) < 10:
        return "m"
    return None


def _check_populations(offered: list[Series], mortality: list[Series], exposures: list[Series]) -> None:
    """A population may be the exposure only in the deaths' own table.

    A file of its own, like the Human Mortality Database's Population.txt, counts lives on 1 January.
    """
    for series in offered:
        if series.quantity != "population":
            continue
        if not mortality or (series in exposures and series.frame is not mortality[0].frame):
            raise JaxpriceError(
                f"{series.frame.name} holds population counts, which are neither deaths nor exposures; give the "
                "deaths (or rates) and the exposures"
            )


def _check_given_once(alike: list[Series]) -> None:
    if len({series.sex for series in alike}) < len(alike):
        places = listed(f"{series.frame.name} ({series.heading})" for series in alike)
        role = "exposure" if alike[0].quantity in EXPOSURES else str(alike[0].quantity)
        raise Unreadable(
            f"{alike[0].quantity} is given twice, in {places}",
            [cure for series in alike for cure in for_role(series.frame, role, [series.first_column])],
            "keep one",
        )


def _check_enough_to_fit(mortality: list[Series], exposures: list[Series]) -> None:
    undated = [series for series in mortality + exposures if series.years is None]
    if 0 < len(undated) < len(mortality + exposures):
        raise Unreadable(
            f"{undated[0].frame.name} has no column of years, though the other file has",
            for_years(undated[0].frame),
            "name one year",
        )
    first = mortality[0]
    if not exposures and first.quantity == "deaths":
        raise Unreadable(
            f"{first.frame.name} holds deaths without exposures",
            for_role(first.frame, "exposure", _other_columns(mortality)),
            "add a file or a column of those",
        )
    if not exposures and first.quantity == "rate":
        raise Unreadable(f"{first.frame.name}: its rates may be m or q", each("holds", ["m", "q"]))


def _check_sexes_match(mortality: list[Series], exposures: list[Series]) -> None:
    """The sexes can be added up only if each has its exposures. A file that names no sex goes with any one."""
    if exposures:
        sexes = {series.sex for series in mortality}
        exposed = {series.sex for series in exposures}
        matching = sexes == exposed or sexes == {None} or exposed == {None}
    else:
        matching = len(mortality) == 1
    if not matching:
        raise Unreadable(
            f"{mortality[0].frame.name} has no total, or no exposures for the same sexes",
            each("sex", ["female", "male"]),
        )
    if exposures and len(mortality) != len(exposures):
        raise Unreadable(
            "one of the two files is split by sex and the other is not", each("sex", ["female", "male", "total"])
        )
