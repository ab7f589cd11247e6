from decimal import Decimal, localcontext

import pytest

from posbook.book.numbers import plain


@pytest.mark.parametrize(
    ("number", "text"),
    [
        ("1E-18", "0.000000000000000001"),
        ("-1.50E-7", "-0.00000015"),
        ("1E+19", "10000000000000000000"),
        ("100", "100"),
        ("100.00", "100"),
        ("-0.00", "0"),
        ("99999999999999999999.999999999999999999", "99999999999999999999.999999999999999999"),
    ],
)
def test_a_number_is_spelled_plainly_whatever_the_callers_context(number, text):
    with localcontext(prec=3, capitals=0):
        assert plain(Decimal(number)) == text
