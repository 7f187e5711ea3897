"""Writers of loggers' own files, from each maker's description of its format."""

import functools
import operator
import struct
import zipfile

import numpy as np
import pandas as pd

UNIX = 1_700_000_000
ASLEEP, AWAKE = b"\x08", b"\x09"


def hex_digits(counts):
    return "".join(f"{count & 0xFFF:03X}" for count in counts.ravel().tolist())


def geneactiv_text(counts, fs):
    pages = np.column_stack([counts, np.full(len(counts), 1234)]).reshape(-1, 300, 4)
    blanks = [f"Field {at}:" for at in range(41)]
    lines = ["Device Identity", *blanks, "", "Configuration Info", "Time Zone:GMT -04:00", ""]
    lines += ["Calibration Data", "x gain:25875", "x offset:439", "y gain:25734", "y offset:-662"]
    lines += ["z gain:25538", "z offset:-3056", "Volts:300", "Lux:800", "", "Memory Status"]
    lines += [f"Number of Pages:{len(pages)}", ""]
    for at, page in enumerate(pages):
        time = pd.Timestamp("2024-03-14 23:59:55.5") + pd.Timedelta(seconds=at * 300 / fs)
        lines += ["Recorded Data", "Device Unique Serial Code:1", f"Sequence Number:{at}"]
        lines += [
            f"Page Time:{time:%Y-%m-%d %H:%M:%S}:{time.microsecond // 1000:03}",
            "Unassigned:",
        ]
        lines += ["Temperature:21.5", "Battery voltage:4.1", "Device Status:Recording"]
        lines += [f"Measurement Frequency:{fs}", hex_digits(page)]
    return "\r\n".join([*lines, ""])


def record(type_, second, payload):
    content = struct.pack("<BBLH", 0x1E, type_, UNIX + second, len(payload)) + payload
    return content + bytes([~functools.reduce(operator.xor, content) & 0xFF])


def save_gt3x(path, files, fs, settings="Acceleration Scale: 256.0"):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("info.txt", f"Sample Rate: {fs}\nTimeZone: 01:00:00\n{settings}")
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def activity(second, xyz, scale=256):
    """Return a GT3X record of 12-bit values, from (n_samples, 3) in g."""
    digits = hex_digits((scale * xyz[:, [1, 0, 2]]).round().astype(int))
    return record(0, second, bytes.fromhex(digits + "0" * (len(digits) % 2)))


def cwa_block(number, xyz, year=24):
    """Return a block of 80 samples at 100 Hz, from (80, 3) in g."""
    second = -(-number * 80 // 100)
    date = year << 26 | 6 << 22 | 1 << 17 | 10 << 12 | second // 60 << 6 | second % 60
    fields = (b"AX", 508, 0, 1, number, date, 0, 280, 0, 200, 0x4A, 0x32)
    body = struct.pack("<2sHHIIIHHBBBBhH", *fields, second * 100 - number * 80, 80)
    body += np.round(256 * xyz).astype("<i2").tobytes()
    return body + struct.pack("<H", -int(np.frombuffer(body, "<u2").sum()) % 65536)


def cwa_header():
    header = bytearray(struct.pack("<2sHBHI", b"MD", 1020, 0, 1, 1).ljust(1024, b"\0"))
    header[35:37] = 0xFF, 0x4A
    return bytes(header)
