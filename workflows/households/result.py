"""What `popspde.households` returns."""

from dataclasses import dataclass, field, fields

import pandas as pd


@dataclass(frozen=True, repr=False)
class HouseholdResult:
    """Each table is also written as the CSV file of its name. One that was not asked for is None."""

    household_size: pd.DataFrame
    age_sex: pd.DataFrame
    parameters: pd.DataFrame
    diagnostics: pd.DataFrame
    checks: dict[str, float | int | bool]
    notices: list[str] = field(default_factory=list)
    validation: pd.DataFrame | None = None
    totals: pd.DataFrame | None = None
    totals_households: pd.DataFrame | None = None
    totals_age_sex: pd.DataFrame | None = None
    households_per_building: pd.DataFrame | None = None
    projections: pd.DataFrame | None = None
    split_units: pd.DataFrame | None = None
    split_totals: pd.DataFrame | None = None

    def tables(self) -> dict[str, pd.DataFrame]:
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, pd.DataFrame)}

    def __repr__(self) -> str:
        checks = self.checks
        lines = [f"The roster has {checks['persons']:,} persons in {checks['households']:,} households."]
        if self.totals is not None:
            whole = self.totals.iloc[0]
            lines.append(
                f"Population: {whole['mean']:,.0f} (95% interval {whole['lower']:,.0f} to "
                f"{whole['upper']:,.0f})."
            )
        lines.append(
            f"Convergence checks {'passed' if checks['passed'] else 'FAILED'}: R-hat at most "
            f"{checks['rhat']:.3f}, effective sample size at least {checks['ess']:,.0f}, "
            f"{checks['divergences']:,} divergences."
        )
        return "\n".join(lines)
