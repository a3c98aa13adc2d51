"""The examples in the docstrings of live audio run, on a real JACK server."""

import pytest

from docstrings import names_with_examples, run_example


@pytest.mark.parametrize("name", names_with_examples(on_a_device=True))
def test_the_example_runs(name, server, here):
    run_example(name)
