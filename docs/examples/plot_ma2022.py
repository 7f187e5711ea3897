"""
Grading postural tremor
=======================

The pipeline of Ma et al. grades a held posture from nine axes. This compares four of its
classifiers on simulated people with essential tremor, by three kinds of accuracy.
"""

import matplotlib.pyplot as plt

from sktremor.datasets import make_cohort
from sktremor.evaluation import compare
from sktremor.pipelines import ma2022

cohort = make_cohort(
    40,
    duration=10,
    fs=100,
    sensors=["acc", "gyro", "mag"],
    diagnoses="ET",
    activities="posture",
    target="severity",
    random_state=0,
)

# %%
# The first three steps learn nothing, so all the classifiers can share their output.

features = ma2022()[:-1].transform(cohort.data)
names = ["svm", "knn", "decision_tree", "kernel_naive_bayes"]
models = {name: ma2022(name, selector="pca", random_state=0)[-1] for name in names}
metrics = ["balanced_accuracy", "accuracy", "one_vs_rest_accuracy"]
result = compare(models, features, cohort.target, cohort.groups, cv=5, scoring=metrics)

# %%
# The paper reports the mean one-against-rest accuracy. For the same predictions, it is
# well above the share of recordings that are graded correctly.

_, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
for offset, metric in zip([-0.2, 0, 0.2], metrics, strict=True):
    scores = result.scores.loc[metric]
    errors = [scores["score"] - scores["low"], scores["high"] - scores["score"]]
    positions = [index + offset for index in range(len(names))]
    ax.errorbar(positions, scores["score"], errors, fmt="o", label=metric)
ax.set_xticks(range(len(names)), names)
ax.set(ylabel="Score, with its 95% interval", ylim=(0, 1))
ax.legend(loc="lower center", ncols=3)
plt.show()
