"""Tables of ages by years, either way round, as in StMoMo and in most spreadsheets."""

from typing import NamedTuple

import numpy as np

from jaxprice.reading import names
from jaxprice.reading.affixes import labels_across
from jaxprice.reading.cures import Unreadable
from jaxprice.reading.frames import Frame
from jaxprice.reading.labels import Labels, labels_in
from jaxprice.reading.pointing import for_role

from .columns import VALUE_ROLES


class Margins(NamedTuple):
    """The labels of a matrix's rows and columns."""

    columns: np.ndarray  # those of the values
    across: Labels
    label_column: int
    down: Labels
    years_across: bool


def is_matrix(frame: Frame, column: str | None = None) -> bool:
    """Whether columns are named for ages or years. One that the user picks for its values is read alone.

    `column` is the user's key, which can pick one of columns such as q2020 and q2021.
    """
    if any(role in frame.chosen for role in VALUE_ROLES):
        return False
    return len(_plainly_labelled(frame)) > 1 or (column is None and bool(_labelled_inside_codes(frame)))


def _labelled_inside_codes(frame: Frame) -> dict[int, names.Label]:
    """Columns such as Dra65 beside one of years, or q2020 beside one of ages, if no other is named for values."""
    labelled = labels_across(frame.header)
    others = [column for column in range(len(frame.header)) if column not in labelled]
    roles = {frame.roles[column] for column in others}
    if not labelled or roles - {None, "age", "year", "sex"} or any(names.sex_of(frame.header[c]) for c in others):
        return {}
    are_years = min(labelled.values()).number > 1000
    return labelled if roles & {"age", "year"} == {"age" if are_years else "year"} else {}


def _plainly_labelled(frame: Frame) -> dict[int, names.Label]:
    labels = enumerate(map(names.label_of, frame.header))
    # The first column holds the rows' labels, whatever its corner says, unless another is named for them.
    taken = {*frame.chosen.values()} if {"age", "year"} & set(frame.roles[1:]) else {0, *frame.chosen.values()}
    return {column: label for column, label in labels if label is not None and column not in taken}


def margins_of(frame: Frame) -> Margins:
    labelled = _plainly_labelled(frame)
    if len(labelled) < 2:
        labelled = _labelled_inside_codes(frame)
    across = Labels.of(list(labelled.values()))
    years_across = _are_calendar_years(across)
    label_column = _label_column(frame, "age" if years_across else "year", before=min(labelled))
    down = labels_in(frame, label_column, "age" if years_across else "year")
    if _are_calendar_years(down) == years_across:
        raise Unreadable(
            f"{frame.name} looks like a matrix, but its margins are not ages and calendar years",
            for_role(frame, "q", labelled),
            "label them so",
        )
    return Margins(
        columns=np.array(list(labelled)), across=across, label_column=label_column, down=down, years_across=years_across
    )


def _label_column(frame: Frame, role: str, *, before: int) -> int:
    """The column that is named for the rows' labels, or else the last with numbers before the values."""
    named = [column for column, its_role in enumerate(frame.roles) if its_role == role]
    numbered = [column for column in range(before) if frame.is_numeric(column) and frame.roles[column] != "sex"]
    return (named or numbered or [max(before - 1, 0)])[-1]


def _are_calendar_years(labels: Labels) -> bool:
    return bool(labels.numbers.min() > 1000)
