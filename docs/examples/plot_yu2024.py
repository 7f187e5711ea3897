"""
Diagnosis with CA-LSTM-FCN
==========================

Train Yu's network on simulated people, of whom two in three have Parkinson's disease. Warped
and rotated copies even out the classes, in training only. The network is smaller than the paper's.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.metrics import ConfusionMatrixDisplay

from sktremor import Cropper
from sktremor.datasets import make_cohort
from sktremor.pipelines import yu2024

cohort = make_cohort(
    160, n_sessions=1, duration=10, diagnoses=["PD", "HC"], activities="rest", random_state=0
)
chosen = np.flatnonzero(np.arange(160) % 4 < 3)  # leaves out every other control
X = Cropper(0, 10).transform([cohort.data[index] for index in chosen])  # equally long
y = cohort.target[chosen]

model = yu2024(random_state=0)
network = model[-1].set_params(filters=(8, 16, 8), n_units=4, learning_rate=0.01, max_epochs=15)
network.set_params(validation_fraction=0.2)  # early stopping, as in the paper
model.fit(X[:75], y[:75])

# %%
# The weights kept are those of the epoch with the lowest loss on people held out within the
# training set. The confusion matrix is of other people again.

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.5), layout="constrained")
network.history_.plot(x="epoch", ax=left, ylabel="Cross-entropy", title="Training")
left.axvline(network.best_epoch_, color="black", linestyle="--")
ConfusionMatrixDisplay.from_predictions(y[75:], model.predict(X[75:]), ax=right, colorbar=False)
right.set_title("Simulated people left out")
plt.show()
