import doctest

from cbmr.learning import policy


def test_the_example_in_the_docstring_runs():
    failed, tried = doctest.testmod(policy)
    assert (failed, tried > 0) == (0, True)
