"""
Rest and tremor with a multitask CNN
====================================

Train Sigcha's network on simulated people, then follow its two outputs through the recording
of a person it has not seen. The network is smaller than the paper's, so that it runs in seconds.
"""

import matplotlib.pyplot as plt

from sktremor import predict_windows
from sktremor.datasets import make_cohort
from sktremor.pipelines import sigcha2021

cohort = make_cohort(24, n_sessions=1, diagnoses="PD", random_state=0)
model = sigcha2021("power", random_state=0)
model.set_params(skorchmultitaskcnn__filters=(16, 16), skorchmultitaskcnn__max_epochs=12)
model.fit(cohort.data[1:], cohort.annotations[1:])

# %%
# The lines are each window's probability, and the shading is the truth.

table = predict_windows(model, cohort.data[:1])
middle = (table["start"] + table["end"]) / 2
figure, axes = plt.subplots(2, sharex=True, figsize=(8, 4), layout="constrained")
for ax, task in zip(axes, ["rest", "tremor"], strict=True):
    for start, end in cohort.annotations[0][task]:
        ax.axvspan(start, end, color="0.85")
    ax.plot(middle, table[f"{task}_probability"], marker=".")
    ax.set(ylabel=f"Probability of {task}", ylim=(-0.05, 1.05))
axes[0].set_title("A simulated person left out of training")
axes[1].set_xlabel("Time (s)")
plt.show()
