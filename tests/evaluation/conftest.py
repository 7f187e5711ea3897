import numpy as np
import pytest
from sklearn.datasets import make_classification

from sktremor.datasets import make_cohort


@pytest.fixture(scope="session")
def cohort():
    return make_cohort(8, duration=20, diagnoses=["PD", "HC"], random_state=0)


@pytest.fixture
def table():
    """Three rows of each of 30 people, whose class is their own."""
    centres, labels = make_classification(30, 6, n_informative=3, random_state=0)
    noise = np.random.default_rng(0).normal(size=(90, 6))
    groups = np.repeat([f"s{index:02d}" for index in range(30)], 3)
    return centres.repeat(3, axis=0) + noise, np.array(["HC", "PD"])[labels].repeat(3), groups
