"""Yu's three diagnosis tasks on PADS with both sensors, augmenting only the training folds.

python benchmarks/pads_yu.py [data_folder] [--cache folder]
"""

from pathlib import Path

import numpy as np
import pandas as pd
from _arguments import parse_arguments
from joblib import Memory
from scipy.stats import bootstrap
from sklearn.metrics import accuracy_score, balanced_accuracy_score
from sklearn.model_selection import StratifiedKFold

from sktremor.datasets import load_pads
from sktremor.pipelines import yu2024

PAPER_ACCURACY = {("PD", "HC"): 92.15, ("PD", "DD"): 85.38, ("PD", "HC", "DD"): 78.23}
# A cap on the default of 100, which brings the whole run to about 20 minutes on one core.
MAX_EPOCHS = 6


def predict_fold(model, y, train, test, X):
    model.fit([X[i] for i in train], y[train])
    return model.predict([X[i] for i in test]), model[-1].history_


def describe(metric, truth, predicted):
    """Format a metric in percent, with its 95% interval over resampled subjects."""
    resampled = bootstrap(
        (truth, predicted),
        metric,
        paired=True,
        n_resamples=1000,
        method="percentile",
        random_state=0,
    )
    low, high = 100 * np.array(resampled.confidence_interval)
    return f"{100 * metric(truth, predicted):.1f} ({low:.1f}–{high:.1f})"


def main(data_folder, cache=None):
    """Print and return the scores of each task, pooled over 5 stratified folds."""
    predict = Memory(cache, verbose=0).cache(predict_fold, ignore=["X"])
    records = {}
    for diagnoses, paper in PAPER_ACCURACY.items():
        # A row is a subject, so any split of the rows is a split by subject.
        pads = load_pads(Path(data_folder) / "pads", diagnoses=diagnoses)
        task, y = "/".join(diagnoses), np.unique(pads.target, return_inverse=True)[1]
        predicted = np.empty_like(y)
        for train, test in StratifiedKFold(5, shuffle=True, random_state=0).split(y, y):
            model = yu2024(preprocessed=True, random_state=0)
            model.set_params(skorchcalstmfcn__max_epochs=MAX_EPOCHS)
            predicted[test], history = predict(model, y, train, test, pads.data)
            best = history.loc[history["valid_loss"].idxmin()]
            print(task, "kept", best.round(3).to_dict(), flush=True)
        records[task] = {
            "subjects": len(y),
            "accuracy": describe(accuracy_score, y, predicted),
            "balanced accuracy": describe(balanced_accuracy_score, y, predicted),
            "always PD": round(100 * np.mean(pads.target == "PD"), 1),
            "paper's accuracy": paper,
        }
        print(task, records[task], flush=True)
    table = pd.DataFrame(records).T
    print(table.to_string())
    return table


if __name__ == "__main__":
    main(**parse_arguments(__doc__))
