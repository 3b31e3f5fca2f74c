from itertools import islice

import pytest

from didpcp.models import _registry
from tests.models.fuzz_readers import outcomes


@pytest.mark.parametrize("problem", _registry.PROBLEMS)
def test_damaged_files_are_read_or_refused(problem, tmp_path):
    assert set(islice(outcomes(problem, tmp_path, seed=1), 300)) == {True, False}
