"""The tables of Ma's pipeline on the postural tasks of PADS.

A row is a person: two tasks, two wrists and two sensors give 160 features a window.
"""

from functools import cache

from _common import parse_arguments, print_table
from _diagnoses import cells, compare_on

from sktremor.datasets import load_pads
from sktremor.pipelines import MA2022_SPACES, ma2022


@cache
def postures(data_folder):
    pads = load_pads(data_folder / "pads", tasks="posture")
    return ma2022()[:-1].transform(pads.data), pads.metadata


def classifier(*name, **options):
    return ma2022(*name, random_state=0, **options)[-1]


def default(data_folder):
    models = {"True": classifier(), "False": classifier(balance=False)}
    rows = []
    for question in ("ET/HC", "PD/HC", "PD/DD", "PD/HC/DD"):
        result = compare_on(question, models, *postures(data_folder), repeats=2)
        rows += [{"Classes": question, "balance": name, **cells(result, name)} for name in models]
    print_table("The default pipeline, in two repeats", rows)


def classifiers(data_folder):
    features, metadata = postures(data_folder)
    models = {name: classifier(name) for name in MA2022_SPACES}
    rows = {name: {"Classifier": name} for name in models}
    for question in ("ET/HC", "PD/HC"):
        result = compare_on(question, models, features, metadata, repeats=1)
        for name, row in rows.items():
            scores = cells(result, name)
            row |= {f"{question}: {key}": scores[key] for key in ("Balanced accuracy", "AUC")}
    print_table("Each classifier, in one repeat", list(rows.values()))


if __name__ == "__main__":
    tables = {table.__name__: table for table in (default, classifiers)}
    arguments = parse_arguments(__doc__, parts=tables)
    for name in arguments.only:
        tables[name](arguments.data_folder)
