import numpy as np

from jaxprice_kernels.numerics.padding import next_multiple, next_power_of_two, next_round_size, padded


def test_an_array_is_lengthened_along_the_axes_that_are_named():
    array = np.array([[1, 2], [3, 4]])
    assert padded(array, 3).tolist() == [[1, 2, 0], [3, 4, 0]]
    assert padded(array, 3, "last", axis=0).tolist() == [[1, 2], [3, 4], [3, 4]]
    assert padded(array[None], (3, 3), -1).tolist() == [[[1, 2, -1], [3, 4, -1], [-1, -1, -1]]]


def test_sizes():
    assert [next_round_size(count) for count in (7, 9, 16, 17, 1025)] == [7, 10, 16, 20, 1280]
    assert [next_multiple(count, of=8) for count in (0, 8, 9)] == [0, 8, 16]
    assert [next_power_of_two(count, least=4) for count in (1, 8, 9)] == [4, 8, 16]
