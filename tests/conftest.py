import os

import pytest

os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(params=["auto", False], ids=["compiled", "python"])
def mode(request):
    """Both ways of running callbacks."""
    return request.param
