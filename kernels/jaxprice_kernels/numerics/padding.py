"""Padding, so that arrays of many lengths share one compiled kernel. It is done on the host, before a kernel runs."""

from typing import Literal, TypeVar

from .tree import Array, namespace_of

Padded = TypeVar("Padded", bound=Array)


def padded(array: Padded, size: int | tuple[int, ...], fill: float | Literal["last"] = 0, *, axis: int = -1) -> Padded:
    """The `array`, lengthened at its end to `size` along one `axis`; or along its last axes, if `size` is a shape.

    The new entries are `fill`, or copies of the last entry if that is "last".

    >>> import numpy as np
    >>> padded(np.array([1, 2]), 4).tolist(), padded(np.array([1, 2]), 4, "last").tolist()
    ([1, 2, 0, 0], [1, 2, 2, 2])
    """
    sizes = dict(enumerate(size, -len(size))) if isinstance(size, tuple) else {axis: size}
    widths = [(0, 0)] * array.ndim
    for place, length in sizes.items():
        widths[place] = (0, length - array.shape[place])
    pad = namespace_of(array).pad
    return pad(array, widths, "edge") if fill == "last" else pad(array, widths, constant_values=fill)


def next_multiple(count: int, of: int) -> int:
    """The least multiple `of` a step that holds `count`."""
    return -(-count // of) * of


def next_power_of_two(count: int, least: int = 1) -> int:
    """The least power of two that holds `count`, or else `least` if that is larger."""
    return max(least, 1 << (count - 1).bit_length())


def next_round_size(count: int) -> int:
    """The least size with only three leading binary digits that holds `count`: 8, 10, 12, 14, 16, 20, 24, ...

    It is at most a quarter too large.
    """
    return next_multiple(count, of=1 << max(count.bit_length() - 3, 0))
