"""Strain recordings as CSV files, and the plots on a page."""

import json
import re
from pathlib import Path

import numpy as np

NAMES = ("g1", "g2", "g3", "g4")


def write(name, window, rate=20, names=NAMES):
    Path(name).parent.mkdir(exist_ok=True)
    table = np.column_stack([np.arange(window.shape[1]) / rate, window[: len(names)].T])
    np.savetxt(name, table, "%.6g", ",", header=",".join(["time (s)", *(f"{n} (ue)" for n in names)]), comments="")


def plots(page):
    found = re.findall(r'<script type="application/json">(.*?)</script>', Path(page).read_text(encoding="utf-8"), re.S)
    return [json.loads(each) for each in found]
