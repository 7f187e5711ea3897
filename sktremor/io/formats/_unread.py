"""Formats that are not read, each with a way in."""

from typing import NamedTuple

from .._decoding.source import Source


class Unread(NamedTuple):
    """A format's extensions and name, and what to do with such a file."""

    suffixes: tuple[str, ...]
    title: str
    way_in: str


def _load(how: str) -> str:
    return f"Load it with {how}, and pass the samples to Recording or Recording.from_frame."


UNREAD = (
    Unread((".agd",), "ActiGraph's counts per epoch", "Read the raw .gt3x file instead."),
    Unread((".datx",), "an activPAL recording", "Export raw acceleration from PALanalysis as CSV."),
    Unread((".apdm",), "an APDM Opal's own log", "Import it in Motion Studio, and read the .h5."),
    Unread((".acq",), "a BIOPAC recording", "Save it from AcqKnowledge as .mat or text."),
    Unread((".vhdr", ".eeg", ".fif", ".set"), "an EEG or MEG recording", _load("MNE")),
    Unread((".c3d",), "a C3D motion capture", _load("ezc3d")),
    Unread((".hpf", ".shpf", ".delsys"), "a Delsys recording", "Export it as CSV."),
    Unread((".fit",), "a Garmin FIT file", _load("fitdecode")),
    Unread((".adicht",), "a LabChart recording", "Export it as .mat or text."),
    Unread((".tdms",), "a LabVIEW TDMS file", _load("npTDMS")),
    Unread((".xdf",), "a Lab Streaming Layer recording", _load("pyxdf")),
    Unread((".sbem",), "a Movesense binary log", "Convert it to JSON with Movesense's tools."),
    Unread((".bag", ".mcap", ".db3"), "a ROS bag", _load("rosbags")),
    Unread((".smr", ".smrx"), "a Spike2 recording", "Export it as .mat or text."),
    Unread((".ximu3",), "an x-IMU3 binary log", "Convert it to CSV in the x-IMU3 program."),
    Unread((".mtb", ".mvn", ".mvnx"), "an Xsens recording", "Export it as text or Excel."),
    Unread((".wav",), "a WAV file", _load("scipy.io.wavfile")),
    Unread((".feather", ".arrow"), "a Feather table", _load("pandas.read_feather")),
    Unread(
        (".pkl", ".pickle", ".joblib"),
        "a pickle, which can run code",
        _load("pickle, if you trust it"),
    ),
    Unread((".rds", ".rdata", ".rda"), "R's own data", "Save it from R as CSV or Parquet."),
    Unread((".sqlite", ".sqlite3", ".db"), "a database", _load("pandas.read_sql")),
    Unread((".xml",), "XML", _load("pandas.read_xml")),
    Unread((".ods", ".numbers"), "a spreadsheet", "Save it as CSV or .xlsx."),
    Unread((".7z", ".rar", ".tar", ".tgz", ".bz2", ".xz", ".zst"), "an archive", "Unpack it."),
)


def refuse_unread(source: Source) -> None:
    """Name a file's format, if it is one of these."""
    for unread in UNREAD:
        if source.suffix in unread.suffixes:
            raise ValueError(
                f"It is {unread.title} ({source.suffix}), a format that is not read. "
                + unread.way_in
            ) from None
