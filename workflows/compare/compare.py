"""Set two fits or two releases side by side."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...errors import InputError, Note, name_some
from ...files.output import check_output, output_folder, separately, write_run_record, write_table, write_text
from ...options.calls import takes
from ...options.compare import CompareRequest
from .changes import KEPT, changed_data, changed_settings, changed_totals, units_changed_by_area
from .sides import Side, read_side

if TYPE_CHECKING:
    from ...reports.charts.chart import Chart


@dataclass(frozen=True, repr=False)
class Comparison:
    """`totals` has each area's `old` and `new` people, their `change`, and whether that is `flagged`.

    `data` and `settings` say what differs between two fits. They are None for releases, which hold neither.
    """

    totals: pd.DataFrame
    data: pd.DataFrame | None
    settings: pd.DataFrame | None
    notices: list[str]

    def __repr__(self) -> str:
        whole, areas = self.totals.iloc[0], self.totals.iloc[1:]
        paired = areas["status"] == KEPT
        return (
            f"People: from {whole['old']:,.0f} to {whole['new']:,.0f} ({whole['relative_change']:+.1%}).\n"
            f"{areas['flagged'].sum():,} of {paired.sum():,} areas changed by more than their uncertainty."
            + f" {(~paired).sum():,} more lack a figure on one side."
            * (not paired.all())
        )


@takes(CompareRequest)
def compare(request: CompareRequest) -> Comparison:
    """Show what changed between two fits or two releases, and which changes exceed their uncertainty.

    Returns
    -------
    Comparison
        `totals` has `old`, `new`, `change` and `flagged` for each area. For fits, `data` and `settings` list
        the differences in what they were given.

    Examples
    --------
    >>> import popspde
    >>> units = popspde.simulate(size=300).units
    >>> fit = popspde.fit(units, people="people", buildings="buildings", model="bhm")
    >>> bool(popspde.compare(fit, fit).totals["flagged"].any())
    False
    """
    check_output(request.out, request.overwrite, request.inputs(), ["totals.csv"])
    request.say("Reading both estimates")
    old, new = read_side(request.old), read_side(request.new)
    if old.is_release != new.is_release:
        raise InputError("One is a release and the other is not. Give two fits, or two releases.")
    totals, data, settings = changed_totals(old, new, request.level), None, None
    if old.settings is not None and new.settings is not None:
        settings = changed_settings(old.settings, new.settings)
    if old.result and new.result and not (old.result.fitted.grid or new.result.fitted.grid):
        data, touched = changed_data(old.result, new.result)
        model = new.result.fitted.model
        latest = (
            times[0] == 0 if (times := model.times_of(model.frame)) else np.ones(len(touched), dtype=bool)
        )
        totals["units_changed"] = units_changed_by_area(totals, model.frame[latest], touched[latest])
    result = Comparison(totals, data, settings, _notices(old, new, data is not None))
    if request.out is not None:
        from ...reports.comparison import comparison_page

        request.say("Writing the results")
        with output_folder(request.out, request.overwrite, request.inputs()) as folder:
            for name, table in {"totals": totals, "data": data, "settings_changed": settings}.items():
                if table is not None:
                    write_table(table, folder / f"{name}.csv")
            with separately("report.html"):
                page = comparison_page(totals, data, settings, _map(totals, new), result.notices)
                write_text(folder / "report.html", page.html())
            unnamed = [name for name in ("old", "new") if hasattr(request.values()[name], "check")]
            write_run_record(folder, "compare", request.recorded(*unnamed), notices=result.notices)
    return result


def _notices(old: Side, new: Side, has_data: bool) -> list[str]:
    notices = list[str]()
    if levels := sorted(set(old.totals["level"]) ^ set(new.totals["level"])):
        notices.append(f"Only one side has totals by {name_some(levels)}. Give both the same --totals-by.")
    if old.time != new.time:
        notices.append(
            f"The old figures are for {old.time or 'no stated time'}, and the new for {new.time or 'none'}."
        )
    if old.is_release:
        notices.append(Note("A release holds neither data nor settings. Check that both are for one date."))
    elif not has_data:
        notices.append(Note("Only two fits to tables of units hold their data, so those were not compared."))
    elif not all(side.result and side.result.fitted.model.settings.id for side in (old, new)):
        notices.append(Note("A fit has no --id, so the units were paired by their places in the tables."))
    return notices


def _map(totals: pd.DataFrame, new: Side) -> "tuple[Chart, str] | None":
    """Of the finest level that has places."""
    from ...reports.comparison import change_map
    from ...reports.fit.contents import Contents
    from ...reports.maps import Ground

    paired = totals[totals["status"] == KEPT].iloc[1:].drop_duplicates(["level", "name"])
    contents = Contents(new.result) if new.result else None
    for level in paired["level"].value_counts().index:
        changes = paired[paired["level"] == level].set_index("name")["relative_change"]
        if contents and (areas := contents.areas_of_units(level)) is not None:
            return change_map(contents.ground, changes.reindex(areas[1]).to_numpy()[areas[0]], level)
        if new.shapes is not None and len(
            own := new.shapes[new.shapes["level"] == level].dropna(subset="geometry")
        ):
            return change_map(Ground.of_shapes(own.geometry), changes.reindex(own["name"]).to_numpy(), level)
    return None
