"""
Which frequencies tell Parkinson's disease from controls?
=========================================================

Train Rey-Díaz's network on the whole spectrum and on each third of it, and score the windows
of simulated people at rest whom it has not seen. The network is smaller than the paper's.
"""

import matplotlib.pyplot as plt

from sktremor.datasets import make_cohort
from sktremor.evaluation import window_scorer
from sktremor.pipelines import rey_diaz2024

cohort = make_cohort(
    60, n_sessions=1, duration=20, diagnoses=["PD", "HC"], activities="rest", random_state=0
)
X, y = cohort.data, cohort.target

scores = {}
for low, high in [(0, 15.625), (0, 5.2), (5.2, 10.4), (10.4, 15.6)]:
    model = rey_diaz2024((low, high), random_state=0)
    model.set_params(skorchspectralcnn__filters=(8, 8), skorchspectralcnn__max_epochs=20)
    model.fit(X[:30], y[:30])
    scores[f"{low:.3g}–{high:.3g}"] = window_scorer("accuracy")(model, X[30:], y[30:])

# %%
# Simulated rest tremor lies at 4–6.3 Hz, with harmonics above. Every band therefore
# carries some of it.

figure, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
ax.bar_label(ax.bar(list(scores), list(scores.values())), fmt="%.2f", padding=-15, color="white")
ax.axhline(0.5, color="black", linestyle="--", label="Chance")
ax.set(xlabel="Band (Hz)", ylabel="Window accuracy", ylim=(0, 1), title="Simulated people")
ax.legend(loc="lower right")
plt.show()
