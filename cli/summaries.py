"""What each command prints when it has finished."""

from typing import Any

_MOST_FAILURES_SHOWN = 5


def summary(command: str, result: Any, out: str | None) -> str:
    if command == "simulate":
        return _country(result, out)
    if command in ("study", "merge"):
        return _study(result, out)
    if not command.startswith("survey "):
        return f"{result}\nResults are in {out}"
    action = command.removeprefix("survey ")
    text = {"size": _size, "plan": _plan, "sweep": _sweep}.get(action, _estimate)(result)
    page = "map.pdf" if action == "plan" else "report.html"
    return f"{text}\nResults are in {out}; open {page}." if out else text


def failed_fits(result: Any) -> str:
    """The first few fits of a study that failed, or nothing if none did."""
    failures = result.failures
    lines = [f"{len(failures):,} of {len(result.metrics):,} fits failed. A rerun tries them again."]
    for *swept, replicate, survey, satellite, method, cause in failures.head(_MOST_FAILURES_SHOWN).to_numpy():
        where = "".join(f"{name} {value}, " for name, value in zip(failures.columns, swept, strict=False))
        lines.append(
            f"  {method} ({where}replicate {replicate}, survey {survey:g}, satellite {satellite:g}): {cause}"
        )
    return "" if failures.empty else "\n".join(lines)


def _country(result: Any, out: str | None) -> str:
    units, truth = result.units, result.truth
    return (
        f"Wrote a synthetic country to {out}: {len(units):,} units, {units['people'].count():,} of them "
        f"surveyed, and {truth['true_people'].sum():,} people."
    )


def _study(result: Any, out: str | None) -> str:
    metrics = result.metrics
    lines = [f"{out} holds {len(metrics) - len(result.failures):,} finished fits; see metrics.csv."]
    for method, errors in metrics.groupby("method", sort=False)["mae_unsurveyed"]:
        if errors.notna().any():
            lines.append(f"  {method:<16} median MAE of unsurveyed units {errors.median():>10,.1f}")
    return "\n".join(lines)


def _estimate(result: Any) -> str:
    lines = [f"{result!r}, {result.estimator} estimator"]
    for row in result.groups.iloc[1:].itertuples():
        lines.append(f"  {row.Index}: {row.estimate:,.0f} ({row.lower:,.0f} to {row.upper:,.0f})")
    return "\n".join(lines)


def _size(result: Any) -> str:
    among = f" of the {result.structures:,}" if result.structures else ""
    answers = f", so that {result.size:,} answer" if result.visits > result.size else ""
    return (
        f"Visit {result.visits:,}{among} roofs{answers}, for a {100 * result.level:g}% interval within "
        f"{100 * result.precision:g}% of the total (coefficient of variation {result.cv:.2f})."
    )


def _plan(result: Any) -> str:
    reserves = int(result.sample["reserve"].sum())
    what = f"of {result.structures:,} roofs" if result.method == "roofs" else "points"
    where = f" in {result.area_m2:,.0f} m2" if result.area_m2 else ""
    drawn = len(result.sample) - reserves
    return f"Drew {drawn:,} {what}{where}, and {reserves:,} in reserve (seed {result.seed})."


def _sweep(result: Any) -> str:
    table = result.table[
        ["estimator", "size", "mean", "lower_95", "upper_95", "width_95", "expected_width_95"]
    ]
    lines = [
        f"True total: {result.true_total:,.0f}",
        table.to_string(index=False, float_format="{:,.0f}".format),
    ]
    for row in result.comparison.dropna().itertuples():
        lines.append(
            f"{row.level:.0%} widths, occupancy over rooftop area: {row.width_ratio:.2f} "
            f"(paired t = {row.t:.2f}, p = {row.p_value:.2g})"
        )
    return "\n".join(lines)
