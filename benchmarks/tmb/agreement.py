"""How far popspde's answer may lie from TMB's."""

import numpy as np

# Both maximise the same Laplace marginal, so the modes must match closely. TMB's other figures are
# taken at that mode, where ours are posterior means and sds: they get the leeway that R-INLA's do.
# Gaps in a mode or mean are in TMB's sds; gaps in an sd are shares of TMB's.
LIMITS = {
    "hyperparameter mode": 0.05,
    "fixed-effect mean": 0.25,
    "fixed-effect sd": 0.12,
    "predictor mean": 0.25,
    "predictor sd": 0.10,
}


def gaps(ours: dict, theirs: dict) -> dict[str, float]:
    """The largest gap of each kind. A missing number makes it NaN, which is within no limit."""
    modes = [(ours["hyper_mode"][name] - it["mean"]) / it["sd"] for name, it in theirs["hyper"].items()]
    found = {"hyperparameter mode": np.array(modes)}
    names, rows = list(theirs["fixed"]), theirs["predictor"]["row"]
    for part, (mean, sd), (their_mean, their_sd) in (
        ("fixed-effect", _fixed(ours, names), _fixed(theirs, names)),
        ("predictor", _predictor(ours, rows), _predictor(theirs, rows)),
    ):
        found |= {f"{part} mean": (mean - their_mean) / their_sd, f"{part} sd": sd / their_sd - 1}
    return {kind: float(np.abs(values).max()) for kind, values in found.items()}


def within_limits(found: dict[str, float]) -> bool:
    return all(found[kind] <= limit for kind, limit in LIMITS.items())


def table(results: dict[str, dict]) -> str:
    """Modes and fixed effects side by side, then each back end's largest gaps."""
    theirs, *ours = results.values()
    rows = {name: [it["hyper_mode"][name] for it in results.values()] for name in theirs["hyper"]}
    rows |= {name: [it["fixed"][name]["mean"] for it in results.values()] for name in theirs["fixed"]}
    lines = [" " * 26 + "".join(f"{name:>10}" for name in results)]
    lines += [f"{name:<26}" + "".join(f"{value:10.4f}" for value in row) for name, row in rows.items()]
    lines.append(f"{'Largest gap':<26}{'limit':>10}")
    for kind, limit in LIMITS.items():
        found = [it["gaps"][kind] for it in ours]
        verdict = "" if all(gap <= limit for gap in found) else "  OVER"
        lines.append(f"{kind:<26}" + "".join(f"{gap:10.4f}" for gap in (limit, *found)) + verdict)
    return "\n".join(f"  {line}" for line in lines)


def report(ours: dict, theirs: dict) -> bool:
    """Print both sides' times and answers, and say whether they agree."""
    print(f"  popspde {ours['seconds']:9.2f} s")
    print(f"  TMB     {theirs['seconds']:9.2f} s, {theirs['seconds'] / ours['seconds']:.1f} times as long")
    found = gaps(ours, theirs)
    print(table({"tmb": theirs, "popspde": ours | {"gaps": found}}), flush=True)
    if not theirs["converged"]:
        print("  TMB DID NOT CONVERGE")
    return theirs["converged"] and within_limits(found)


def _fixed(result: dict, names: list[str]) -> np.ndarray:
    return np.array([[result["fixed"][name][key] for name in names] for key in ("mean", "sd")])


def _predictor(result: dict, rows: list[int]) -> np.ndarray:
    place = {row: index for index, row in enumerate(result["predictor"]["row"])}
    return np.array([result["predictor"][key] for key in ("mean", "sd")])[:, [place[row] for row in rows]]
