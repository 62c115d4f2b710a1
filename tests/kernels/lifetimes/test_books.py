import numpy as np

from jaxprice_kernels.lifetimes import books
from jaxprice_kernels.measures.rules import DUAL_POWER


def test_gradients_of_a_book_on_a_law(check_gradients, policies_on, shift):
    def values(book, shift, lam):
        return book.bind(DUAL_POWER, None, shift)(lam), book.detail(DUAL_POWER, shift, lam)

    book = books.Summed(
        members=policies_on(1, "lifetime"),
        payments=np.array([3.0]),
        date=np.array([[0, 1, 2]]),
        dates=np.arange(1.0, 4),
        index=np.zeros(1, int),
        on="lifetime",
    )
    check_gradients(values, book, shift, np.array([1.5]))


def test_gradients_of_each_payments_part_of_the_variance(check_gradients, policies_on, shift):
    check_gradients(books.variance_by_payment, policies_on(1), np.array([2.0]), shift)


def test_gradients_of_the_quantiles_of_individual_risk(check_gradients):
    outcomes = np.array([[0.0, 1.1, 2.5], [0.3, 0.4, 1.7]])
    check_gradients(lambda *risks: books.noise_quantiles(*risks)[512:1537:256], outcomes, 3.0)
