"""`wearline fit`: a life law from failure data, or the trend of units that are repaired."""

import argparse

from wearline.errors import InputError
from wearline.reliability.empirical import kaplan_meier
from wearline.reliability.fitting import LAWS, fit, rank_laws
from wearline.reliability.flow import fit_power_law, mean_cumulative_failures
from wearline_cli.fit_report import flow_report, life_report, print_flow, print_life
from wearline_cli.life_input import (
    HISTORY_FIELDS,
    LIFE_FIELDS,
    read_failure_histories,
    read_lives,
)
from wearline_cli.output import print_json, print_note
from wearline_cli.plots.life import plot_cumulative_failures, plot_probability
from wearline_cli.table_input import add_table_arguments, open_table

_FEW_FAILURES = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a table with the columns time, failed and count")
    add(
        "--law",
        type=lambda name: name.lower().replace("-", "_"),
        choices=(*LAWS, "best"),
        metavar="LAW",
        help=f"{', '.join(LAWS)}, or best by AIC (default weibull)",
    )
    add("--confidence", type=float, default=0.9, metavar="P", help="of the bounds (default 0.9)")
    add(
        "--at",
        type=float,
        action="append",
        default=[],
        metavar="TIME",
        help="also give the survival to this time; repeatable",
    )
    add(
        "--repairable",
        action="store_true",
        help="times are each unit's hour meter at its failures: give the MTBF and its trend",
    )
    add("--json", action="store_true", help="print JSON")
    add("--plot", metavar="FILE", help="draw the fit as .png, .svg or .pdf")
    add_table_arguments(parser, HISTORY_FIELDS)


def run(arguments: argparse.Namespace) -> None:
    if not arguments.repairable:
        _fit_lives(arguments)
    elif arguments.law or arguments.at:
        raise InputError("--law and --at are for lives, and do not go with --repairable.")
    else:
        _fit_flow(arguments)


def _fit_lives(arguments: argparse.Namespace) -> None:
    with open_table(arguments.file, arguments, LIFE_FIELDS) as table:
        lives = read_lives(table)
    ranking, law = rank_laws(*lives), arguments.law or "weibull"
    chosen = ranking.fits[0] if law == "best" else fit(*lives, law=law)
    report = life_report(chosen, ranking, arguments.at, arguments.confidence)
    if chosen.failures < len(chosen.parameters):
        print_note("one failure says nothing of scatter, so this law has no bounds.")
    elif chosen.failures < _FEW_FAILURES:
        print_note(
            f"the bounds take the {chosen.law} law as right, "
            f"which fewer than {_FEW_FAILURES} failures cannot confirm."
        )
    if chosen.aic > ranking.fits[0].aic + 10:
        print_note(f"the {ranking.fits[0].law} law fits these lives much better; try --law best.")
    if chosen.distribution.cdf(0) > 0.01:
        print_note("this normal law gives negative lives to more than 1 % of units.")
    if report["mean_life"] > lives.times.max():
        print_note("the mean life lies beyond the longest life seen, so it rests on the law alone.")
    if arguments.plot:
        plot_probability(arguments.plot, chosen, kaplan_meier(*lives), arguments.confidence)
    if arguments.json:
        print_json(report)
    else:
        print_life(report)


def _fit_flow(arguments: argparse.Namespace) -> None:
    with open_table(arguments.file, arguments, HISTORY_FIELDS) as table:
        histories = read_failure_histories(table)
    process = fit_power_law(histories, confidence=arguments.confidence)
    report = flow_report(histories, process, arguments.confidence)
    if arguments.plot:
        plot_cumulative_failures(arguments.plot, mean_cumulative_failures(histories), process)
    if arguments.json:
        print_json(report)
    else:
        print_flow(report)
