"""
A tremor score from free movement
=================================

The pipeline of Hssayeni et al. scores each 5 s window of two gyroscopes with boosted trees,
and averages over the recording. The people here are simulated.
"""

import matplotlib.pyplot as plt

from sktremor.datasets import make_cohort
from sktremor.evaluation import evaluate, importance_study
from sktremor.pipelines import hssayeni2019
from sktremor.plotting import plot_importance, plot_predicted_against_rated

cohort = make_cohort(
    24,
    duration=45,
    fs=64,
    sensors="gyro",
    locations=["wrist", "ankle"],
    diagnoses="PD",
    target="severity",
    random_state=0,
)

# %%
# Each of three folds holds whole people.

model = hssayeni2019(random_state=0)
result = evaluate(model, cohort.data, cohort.target, cohort.groups, cv=3, return_estimator=True)
plot_predicted_against_rated(result)

# %%
# The trees' gain shows which features and which sensor they rely on.

plot_importance(importance_study(result), n_features=10)
plt.show()
