"""Rey-Díaz's network on the UNM rest recordings: PD against controls, leaving one subject out.

python benchmarks/unm_rey_diaz.py [data_folder] [--cache folder]
"""

from pathlib import Path

import pandas as pd
from _arguments import parse_arguments
from joblib import Memory

from sktremor.datasets import load_folder
from sktremor.evaluation import evaluate
from sktremor.pipelines import rey_diaz2024

BANDS = {"0–15.6 Hz": None, "0–5.2 Hz": (0, 5.2)}


def score_band(band, data_folder):
    unm = load_folder(Path(data_folder) / "unm_rest", target="diagnosis")
    model = rey_diaz2024(band, random_state=0)
    scoring = ["accuracy", "balanced_accuracy", "roc_auc"]
    return evaluate(model, unm.data, unm.target, unm.groups, scoring=scoring, level="window").scores


def main(data_folder, cache=None):
    """Print and return each band's scores over windows, with 95% intervals over subjects."""
    score = Memory(cache, verbose=0).cache(score_band)
    table = pd.concat({name: score(band, data_folder) for name, band in BANDS.items()})
    print(table.round(3).to_string())
    return table


if __name__ == "__main__":
    main(**parse_arguments(__doc__))
