"""Rey-Díaz's network on the UNM rest recordings: PD against controls, in 5 folds by subject."""

from _common import CACHE, parse_arguments, print_table, with_interval
from joblib import Memory
from sklearn.model_selection import StratifiedGroupKFold

from sktremor.datasets import load_folder
from sktremor.evaluation import evaluate
from sktremor.pipelines import rey_diaz2024

BANDS = {"0–15.6 Hz": None, "0–5.2 Hz": (0, 5.2)}
FORMATS = {
    "accuracy": {"scale": 100},
    "balanced_accuracy": {"scale": 100},
    "roc_auc": {"digits": 2},
}


def score_windows(model, data_folder):
    unm = load_folder(data_folder / "unm_rest", target="diagnosis")
    cv = StratifiedGroupKFold(5, shuffle=True, random_state=0)
    data = (unm.data, unm.target, unm.groups)
    return evaluate(model, *data, cv=cv, scoring=list(FORMATS), level="window").scores


def main(data_folder, cache=None):
    """Print each band's scores over windows, with 95% intervals over subjects."""
    score = Memory(cache, verbose=0).cache(score_windows)
    records = []
    for name, band in BANDS.items():
        for keep_dc in (False, True):
            scores = score(rey_diaz2024(band, keep_dc=keep_dc, random_state=0), data_folder)
            cells = {
                metric: with_interval(*scores.loc[metric, ["score", "low", "high"]], **style)
                for metric, style in FORMATS.items()
            }
            records.append({"band": name, "keep_dc": keep_dc, **cells})
    print_table("PD against controls", records)


if __name__ == "__main__":
    arguments = parse_arguments(__doc__, cache=CACHE)
    main(arguments.data_folder, arguments.cache)
