"""The tables of Ma's pipeline on the postural tasks of PADS.

A row is a person: two tasks, two wrists and two sensors give 160 features a window.
"""

from functools import cache

from _common import parse_arguments, print_table
from _diagnoses import cells, compare_on

from sktremor.datasets import load_pads
from sktremor.pipelines import MA2022_SPACES, ma2022

SELECTORS = ("pca", "low_variance", "mutual_information", "wrapper", "embedded")


@cache
def postures(data_folder):
    pads = load_pads(data_folder / "pads", tasks="posture")
    return ma2022()[:-1].transform(pads.data), pads.metadata


def classifier(*name, **options):
    return ma2022(*name, random_state=0, **options)[-1]


def print_comparison(title, models, questions, data_folder):
    """Print each model's balanced accuracy and AUC, in 5 stratified folds."""
    rows = {name: {title: name} for name in models}
    for question in questions:
        result = compare_on(question, models, *postures(data_folder), repeats=1)
        for name, row in rows.items():
            scores = cells(result, name)
            row |= {question: scores["Balanced accuracy"], f"AUC, {question}": scores["AUC"]}
    print_table(f"Each {title.lower()}", list(rows.values()))


def selectors(data_folder):
    models = {"`ma2022()`": classifier(), "… with `balance=False`": classifier(balance=False)}
    models |= {f'… with `selector="{name}"`': classifier(selector=name) for name in SELECTORS}
    print_comparison("Pipeline", models, ("ET/HC", "PD/HC"), data_folder)


def classifiers(data_folder):
    models = {name: classifier(name) for name in MA2022_SPACES}
    print_comparison("Classifier", models, ("PD/HC",), data_folder)


if __name__ == "__main__":
    tables = {table.__name__: table for table in (selectors, classifiers)}
    arguments = parse_arguments(__doc__, parts=tables)
    for name in arguments.only:
        tables[name](arguments.data_folder)
