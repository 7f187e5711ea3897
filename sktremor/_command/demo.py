"""The demonstration: a multitask CNN trained and scored on simulated people."""

from pathlib import Path

import pandas as pd
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from ..assessment import RestTremorAssessor
from ..datasets import make_cohort
from ..evaluation import window_scorer
from ..features import FFTFeatures
from ..models import SkorchMultitaskCNN
from ..plotting import write_report
from ..preprocessing import BandpassFilter, Windower
from .console import is_terminal, say


def run_demo(out: Path) -> None:
    """Train, score on people left out, print the results beside the truth, and report."""
    # So small a network gains little from threads, and crawls with them on a busy machine.
    with threadpool_limits(1):
        _train_and_report(out)


def _train_and_report(out: Path) -> None:
    training = make_cohort(18, random_state=0)
    left_out = make_cohort(6, n_sessions=1, duration=120, diagnoses=("PD", "HC"), random_state=1)
    print("Training the multitask CNN on 18 simulated people.", flush=True)
    detector = make_pipeline(
        FFTFeatures(band=(0, 12.5), combine="power", taper="hann", log=True, pool=None),
        SkorchMultitaskCNN(max_epochs=25, random_state=0, verbose=is_terminal()),
    )
    model = make_pipeline(BandpassFilter(0.5, 10), Windower(2.56), RestTremorAssessor(detector))
    model.fit(training.data, training.annotations, resttremorassessor__groups=training.groups)

    print("\nOn 6 other simulated people, left out of training:")
    for task in ("rest", "tremor"):
        auc = window_scorer("roc_auc", task=task)(model, left_out.data, left_out.annotations)
        print(f"  AUC for {task}, over windows: {auc:.3f}")
    found, truth = model.transform(left_out.data), left_out.metadata
    table = pd.DataFrame(
        {
            "simulated": truth["diagnosis"],
            "amplitude dB": found["amplitude_db"],
            "true dB": truth["amplitude_db"],
            "constancy %": found["constancy_pct"],
            "true %": truth["constancy_pct"],
        }
    )
    print(f"\n{table.to_string(index=False, float_format='%.1f', na_rep='-', col_space=11)}\n")
    write_report(left_out.data, out, model=model, title="Rest tremor in simulated people")
    say(f"The report on these simulated people is in {out / 'report.html'}")
