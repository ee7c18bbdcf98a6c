"""Run a peer that is written in R. Its file defines ``job(p)``, which returns a list."""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from ..side import ROOT

RSCRIPT = ROOT / ".peers-r/bin/Rscript"
HERE = Path(__file__).parent


def run(script, problem):
    """Return the job's answer, with R's own measures of its time and memory."""
    with tempfile.TemporaryDirectory() as folder:
        exchange = Path(folder, "exchange.json")
        exchange.write_text(json.dumps(problem, default=lambda array: array.tolist()), "utf-8")
        subprocess.run([RSCRIPT, "--vanilla", HERE / "in_r.R", HERE / script, exchange], check=True)
        answer = json.loads(exchange.read_text("utf-8"))
    return {k: np.array(v, dtype=float) if isinstance(v, list) else v for k, v in answer.items()}
