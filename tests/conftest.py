import os

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile(
    "gprlib",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("gprlib")


@pytest.fixture(autouse=True)
def pandas_prints_as_usual():
    """Importing the package `reliability` changes how pandas prints, which breaks doctests."""
    yield
    for option in "float_format", "max_columns", "max_rows", "width":
        pd.reset_option(f"display.{option}")
