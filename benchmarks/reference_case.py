"""Fit one reference case: reference_case.py REFERENCE_DIR CASE.json RESULT.json."""

import argparse
import json
from pathlib import Path

import numpy as np
from cases import fit_case, load_table

REPORTED_ROWS = 300


def reported_rows(case: dict, count: int) -> list[int]:
    """The rows that the case lists; without a list, rows spread evenly as in the reference cases."""
    listed = case.get("expected", {}).get("predictor", {}).get("row")
    return listed or np.linspace(0, count - 1, min(REPORTED_ROWS, count)).round().astype(int).tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("reference", "case", "result"):
        parser.add_argument(name, type=Path)
    args = parser.parse_args()
    case = json.loads(args.case.read_text())
    model = case["model"]
    frame = load_table(args.reference, model)
    result = fit_case(args.reference, frame, model)
    rows = reported_rows(case, len(frame))
    result["predictor"] = {
        name: [values[row] for row in rows] for name, values in result["predictor"].items()
    }
    args.result.write_text(json.dumps(result))
    print(f"{result['seconds']:.2f} s")


if __name__ == "__main__":
    main()
