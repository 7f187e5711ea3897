"""
From a file to a report
=======================

Read a watch's export, measure rest tremor, and write the report. The file is simulated,
and saved as a spreadsheet in Spain would save it.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

from sktremor import assess, predict_windows, read_recording
from sktremor.datasets import make_cohort
from sktremor.pipelines import rest_tremor
from sktremor.plotting import plot_signal, plot_spectrogram, write_report

scratch = tempfile.TemporaryDirectory()
file = Path(scratch.name, "watch.csv")
person = make_cohort(1, n_sessions=1, duration=100, random_state=0)
(person.data[0].to_frame() / 9.80665).to_csv(file, sep=";", decimal=",")

# %%
# The recording says what the reader inferred.

recording = read_recording(file)
print(recording, *recording.notes, sep="\n")

# %%
# Amplitude and constancy, beside the simulated truth.

columns = ["amplitude_db", "frequency_hz", "constancy_pct"]
print(assess(recording)[columns].round(1), person.metadata[columns].round(1), sep="\n")

# %%
# The level is defined with or without tremor, and the scores estimate MDS-UPDRS 3.17 and 3.18.

print(assess(recording)[["level_db", "displacement_cm", "updrs_3_17", "updrs_3_18"]].round(2))

# %%
# The windows behind those figures.

windows = predict_windows(rest_tremor(), [recording])
figure, (top, bottom) = plt.subplots(2, figsize=(10, 5), sharex=True, layout="constrained")
plot_signal(recording, windows, ax=top).set_xlabel("")
plot_spectrogram(recording, ax=bottom)
top.set_title("A simulated person with Parkinson's disease", loc="left")

# %%
# The report is what ``sktremor assess watch.csv --out report`` writes.

write_report(file, file.parent / "report", title="A simulated person")
print(sorted(path.name for path in (file.parent / "report").iterdir()))
scratch.cleanup()
