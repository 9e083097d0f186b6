"""A notice names the user's line, however deep in the package it arises."""

import pytest

from mvmc_cirq import Notice, estimate_resources, example_problem


def test_a_notice_is_given_at_the_callers_line():
    with pytest.warns(Notice, match="has no effect") as caught:
        estimate_resources(example_problem(), factories=2, native=False, compare=False)
    assert {each.filename for each in caught} == {__file__}
