"""Adds to the record of what is promised: ``python tests/promises/record.py``."""

import inspect
import json
from importlib import import_module
from pathlib import Path

import joblib
import numpy as np
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler

import sktremor as sk
from sktremor.cli import _parser
from sktremor.datasets import make_cohort

HERE = Path(__file__).parent
API, SAVED = HERE / "api.json", HERE / "saved"
PACKAGES = sorted(path.parent.name for path in Path(sk.__file__).parent.glob("*/__init__.py"))
MADE_FOR_YOU = ("Comparison", "Evaluation")
METHODS_OF_OTHERS = ("_request", "get_metadata_routing")


def describe(function):
    """Each parameter as "name", "name=default", and with "*" in front if it is keyword-only."""
    described = []
    for p in inspect.signature(function).parameters.values():
        prefix = {p.KEYWORD_ONLY: "*", p.VAR_KEYWORD: "**", p.VAR_POSITIONAL: "..."}.get(p.kind, "")
        described.append(prefix + p.name + ("" if p.default is p.empty else f"={p.default!r}"))
    return [own for own in described if own != "self"]


def current_api():
    api = {}
    for module in map(import_module, ["sktremor", *(f"sktremor.{own}" for own in PACKAGES)]):
        for name in module.__all__:
            member, key = getattr(module, name), f"{module.__name__}.{name}"
            if (module is not sk and name in sk.__all__) or not callable(member):
                api[key] = []
                continue
            api[key] = [] if name in MADE_FOR_YOU else describe(member)
            for base in getattr(member, "__mro__", ()):
                for own in vars(base) if base.__module__.startswith("sktremor") else ():
                    if not own.startswith("_") and not own.endswith(METHODS_OF_OTHERS):
                        value = getattr(member, own)
                        api[f"{key}.{own}"] = describe(value) if callable(value) else []
    commands = next(action for action in _parser()._actions if action.choices).choices
    for name, parser in commands.items():
        api |= {f"sktremor {name} {flag}": [] for flag in parser._option_string_actions}
    return api


def broken_promises(recorded, current):
    """List what a program written against ``recorded`` could no longer do."""
    broken = []
    for name, before in recorded.items():
        now = current.get(name)
        positional = [own for own in before if not own.startswith("*")]
        if (
            now is None
            or now[: len(positional)] != positional
            or not set(before) <= set(now)
            or any("=" not in own and not own.startswith("**") for own in set(now) - set(before))
        ):
            broken.append(f"{name}{before} is now {now}")
    return broken


def answers(model, X):
    method = next(own for own in ("predict_proba", "predict") if hasattr(model, own))
    return np.asarray(getattr(model, method)(X))


def small_pipelines(cohort):
    """Between them, these use every estimator of ours that can be part of a saved pipeline."""
    network = {"n_units": 4, "max_epochs": 3, "random_state": 0}
    spectra = [sk.Windower(), sk.FFTFeatures(combine="power", band=(0, 12), log=True, pool=None)]
    sets = [
        sk.HARFeatures,
        sk.MaFeatures,
        sk.MahadevanFeatures,
        sk.MFCCFeatures,
        sk.PADSFeatures,
        sk.TremorFeatures,
    ]
    scores = cohort.metadata["severity_score"]
    detector = make_pipeline(spectra[1], sk.SkorchMultitaskCNN(filters=(4, 4), **network))
    bayes = make_pipeline(StandardScaler(), GaussianNB())
    cleaning = [sk.ChannelSelector("acc"), sk.L1TrendFilter(), sk.Cropper(), sk.WaveletDenoiser()]
    scaled = [sk.Resampler(25), sk.VectorMagnitude(), sk.SignalScaler(), sk.Windower()]
    return {
        "shallow": (
            [
                sk.BandpassFilter(0.5, 15),
                sk.Windower(5.0),
                sk.HssayeniFeatures(pool=None),
                sk.WindowClassifier(bayes),
            ],
            cohort.target,
        ),
        "network": (
            [sk.BandpassFilter(), sk.Windower(), sk.RestTremorAssessor(detector)],
            cohort.annotations,
        ),
        "rules": ([sk.BandpassFilter(), sk.Windower(), sk.RestTremorAssessor()], None),
        "feature_sets": (
            [
                *cleaning,
                sk.Windower(5.0),
                make_union(*(own() for own in sets)),
                StandardScaler(),
                Ridge(),
            ],
            scores,
        ),
        "examination": (
            [sk.ExaminationFeatures(), StandardScaler(), sk.BalancedKernelRidge()],
            cohort.target,
        ),
        "action": ([sk.BandpassFilter(0.5, 15), sk.Windower(), sk.ActionTremorAssessor()], None),
        "ordinal": (
            [
                sk.Windower(),
                sk.FunctionFeatures(np.std, kw_args={"axis": -1}),
                sk.OrdinalClassifier(),
            ],
            cohort.metadata["severity"],
        ),
        "late_fusion": (
            [
                sk.Windower(),
                sk.TremorFeatures(),
                StandardScaler(),
                sk.LateFusionClassifier(GaussianNB(), [0]),
            ],
            cohort.target,
        ),
        "regressor": ([*spectra, sk.WindowRegressor(Ridge())], scores),
        "naive_bayes": (
            [sk.Windower(5.0), sk.TremorFeatures(), sk.KernelDensityNB()],
            cohort.target,
        ),
        "cnn": ([*scaled, sk.SkorchCNN(filters=(4, 4), **network)], cohort.target),
        "spectral_cnn": (
            [*spectra, sk.SkorchSpectralCNN(filters=(4, 4), **network)],
            cohort.target,
        ),
        "lstm": ([*spectra, sk.SkorchLSTMRegressor(n_layers=1, **network)], scores),
        "lstm_fcn": (
            [sk.Windower(), sk.SkorchCALSTMFCN(filters=(4, 4, 4), n_layers=1, **network)],
            cohort.target,
        ),
    }


def main():
    api = current_api()
    if broken := broken_promises(json.loads(API.read_text()) if API.exists() else {}, api):
        raise SystemExit("\n".join(broken))
    lines = (f"{json.dumps(name)}: {json.dumps(api[name])}" for name in sorted(api))
    API.write_text("{\n" + ",\n".join(lines) + "\n}\n")

    if not (SAVED / "data.joblib").exists():
        few = make_cohort(3, n_sessions=1, duration=12, activities="rest", random_state=1)
        X = [sk.Recording(own.data, own.fs, name=own.name) for own in few.data]
        data = {"X": X, "y": few.annotations, "windows": list(sk.Windower().transform(X[:1]))}
        joblib.dump(data, SAVED / "data.joblib", compress=3)
    X, cohort = joblib.load(SAVED / "data.joblib")["X"], make_cohort(9, duration=30, random_state=0)
    for name, (steps, y) in small_pipelines(cohort).items():
        if not (path := SAVED / f"pipeline_{name}.joblib").exists():
            model = clone(make_pipeline(*steps)).fit(cohort.data, y)
            joblib.dump({"model": model, "answers": answers(model, X)}, path, compress=3)


if __name__ == "__main__":
    main()
