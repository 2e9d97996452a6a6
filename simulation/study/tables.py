"""A study's records as tables: by fit, averaged over replicates, and as paired differences."""

from dataclasses import dataclass
from itertools import combinations

import pandas as pd

from ...models.registry import REFERENCE_MODEL
from .plan import FitKey
from .records import FitRecord, Study

SCENARIO = ["survey_coverage", "satellite_coverage"]
_ACCURACY = ["mae", "rmse", "abs_bias", "correlation"]
METRICS = [
    *_ACCURACY,
    *("total", "true_total", "error_rate", "rer", "interval_coverage", "interval_width"),
    *(f"{name}_unsurveyed" for name in _ACCURACY),
    *("total_lower", "total_upper", "total_coverage", "province_coverage", "flagged_hidden"),
    *("hidden_share", "observed_total", "unsurveyed_units"),
]
_SIGNED = ["bias", "bias_unsurveyed"]  # Their columns come last. Folders of earlier versions lack them.
# These describe the scenario and not the method, or make sense only as a pair.
_NOT_COMPARED = {
    "true_total",
    "hidden_share",
    "observed_total",
    "unsurveyed_units",
    "total_lower",
    "total_upper",
}


@dataclass(frozen=True)
class StudyTables:
    metrics: pd.DataFrame
    summary: pd.DataFrame
    differences: pd.DataFrame
    timings: pd.DataFrame


def tabulate(study: Study) -> StudyTables:
    metrics = metrics_table(study)
    return StudyTables(metrics, summary_table(metrics), differences_table(metrics), timings_table(study))


def _in_order(study: Study) -> list[FitRecord]:
    return [study.records[key] for key in study.manifest.plan.fits() if key in study.records]


def _keys(records: list[FitRecord]) -> pd.DataFrame:
    return pd.DataFrame([record.key for record in records], columns=list(FitKey._fields))


def metrics_table(study: Study) -> pd.DataFrame:
    records = _in_order(study)
    values = [record.metrics | {"rer": _relative_error_rate(record, study)} for record in records]
    return (
        _keys(records)
        .join(pd.DataFrame(values, columns=METRICS, dtype=float))
        .assign(
            failure=[record.failure for record in records],
            warnings=["; ".join(record.warnings) for record in records],
        )
        .join(pd.DataFrame(values, columns=_SIGNED, dtype=float))
    )


def _relative_error_rate(record: FitRecord, study: Study) -> float | None:
    """With every unit surveyed both error rates are rounding noise, and their ratio means nothing."""
    bhm = study.records.get(record.key._replace(method=REFERENCE_MODEL))
    own, reference = record.metrics.get("error_rate"), bhm.metrics.get("error_rate") if bhm else None
    return own / reference if own is not None and reference and record.metrics["unsurveyed_units"] else None


def timings_table(study: Study) -> pd.DataFrame:
    records = _in_order(study)
    columns = ("seconds", "peak_memory_mb", "worker", "popspde")
    return _keys(records).assign(**{name: [getattr(record, name) for record in records] for name in columns})


def summary_table(metrics: pd.DataFrame) -> pd.DataFrame:
    """Each metric's mean over the replicates that have it, and that mean's Monte Carlo standard error."""
    return _average(metrics, [*SCENARIO, "method"], METRICS + _SIGNED, "mean")


def differences_table(metrics: pd.DataFrame) -> pd.DataFrame:
    """`method` less `against` in the same replicate, for each pair of methods, averaged as the summary is."""
    compared = [name for name in METRICS + _SIGNED if name not in _NOT_COMPARED]
    by_method = {
        name: rows.set_index(["replicate", *SCENARIO])[compared]
        for name, rows in metrics.groupby("method", sort=False)
    }
    pairs = [
        (by_method[method] - by_method[against]).reset_index().assign(method=method, against=against)
        for against, method in combinations(by_method, 2)
    ]
    keys = [*SCENARIO, "method", "against"]
    gaps = pd.concat(pairs) if pairs else metrics.iloc[:0].assign(against="")
    return _average(gaps, keys, compared, "difference")


def _average(rows: pd.DataFrame, keys: list[str], metrics: list[str], name: str) -> pd.DataFrame:
    long = rows.melt(keys, metrics, var_name="metric").sort_values(SCENARIO, kind="stable")
    table = long.groupby([*keys, "metric"], sort=False)["value"].agg(
        replicates="count", **{name: "mean"}, se="sem"
    )
    return table.reset_index()
