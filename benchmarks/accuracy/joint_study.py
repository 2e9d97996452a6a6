"""The joint model's accuracy on the simulation study, as Markdown. The defaults take about half an hour."""

import argparse

import pandas as pd

import popspde

SCENARIO = ["survey_coverage", "satellite_coverage"]
DESIGNS, HIDINGS = ("script", "table"), ("replace", "thin", "patches")


def metrics(**settings) -> pd.DataFrame:
    result = popspde.study(figures="none", **settings)
    if len(result.failures):
        raise SystemExit(f"Some fits failed:\n{result.failures}")
    return result.metrics


def scenario_row(design: str, hiding: str, coverages: dict) -> dict[str, str]:
    rivals = ["joint_oracle"] if hiding == "replace" else ["bhm", "tsbhm", "no_buildings"]
    scores = metrics(design=design, hiding=hiding, methods=["joint", *rivals], **coverages)
    joint = scores[scores["method"] == "joint"].set_index(SCENARIO)
    errors = scores[scores["survey_coverage"] < 1].pivot(index=SCENARIO, columns="method", values="mae")
    flagged = joint.xs(1.0, level="satellite_coverage")["flagged_hidden"]
    return {
        "Design": f"`{design}`",
        "Hiding": f"`{hiding}`",
        "Worst error of the total": f"{(joint['total'] / joint['true_total'] - 1).abs().max():.2%}",
        "Unit coverage": f"{joint['interval_coverage'].min():.1%} to {joint['interval_coverage'].max():.1%}",
        "Worst MAE over the rival's": f"{(errors['joint'] / errors[rivals].min(axis=1)).max():.3f}",
        "Flagged with nothing hidden": f"{flagged.max():.2%}",
    }


def scenarios(coverages: dict) -> None:
    rows = [scenario_row(design, hiding, coverages) for hiding in HIDINGS for design in DESIGNS]
    for cells in (rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)):
        print(f"| {' | '.join(cells)} |")
    worst = metrics(methods=["joint", "tsbhm"], survey=0.2, satellite=0.65).set_index("method")["mae"]
    print(f"\nMAE at coverages 0.2 and 0.65: joint {worst['joint']:.1f}, TSBHM {worst['tsbhm']:.1f}")


def totals(replicates: int) -> None:
    scores = metrics(methods=["joint"], survey=0.6, satellite=0.8, replicates=replicates)
    national, provincial = scores["total_coverage"].mean(), scores["province_coverage"].mean()
    print(
        f"Over {replicates} replicates at 0.6 and 0.8: national {national:.1%}, provincial {provincial:.1%}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["scenarios", "totals"])
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--survey", help="coverages such as 0.2,0.6 (default: the paper's)")
    parser.add_argument("--satellite", help="coverages, with 1 among them (default: the paper's)")
    args = parser.parse_args()
    if args.only != "totals":
        given = {"survey": args.survey, "satellite": args.satellite}
        scenarios({name: list(map(float, text.split(","))) for name, text in given.items() if text})
    if args.only != "scenarios":
        totals(args.replicates)
