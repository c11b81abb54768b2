"""One screen that shows what localopt is for."""

import shlex
from argparse import Namespace

import pandas as pd

import localopt as lo
from constraints import Box, BudgetNeutral, Freeze, LpBall, NoCuts
from localopt.base.files import check_destination, write_whole
from localopt.base.formats import as_text
from localopt.inputs.example import SEED
from localopt.planning.rivals import disputed, side_by_side
from localopt.questions.given import terms_of
from localopt.questions.question import briefing

_SHOWN = 4
_POLITICAL = (
    LpBall(2, name="Overall size at most 1")
    & Box(-0.2, 0.2, name="No change beyond 0.2")
    & NoCuts({"type": "child"}, name="No cuts for children")
    & Freeze({"category": "top tax"}, name="Top taxes frozen")
    & BudgetNeutral(name="Upfront budget neutral")
)


def demo(arguments: Namespace) -> None:
    for path in filter(None, (arguments.save_table, arguments.report)):
        check_destination(path)
    menu = lo.example_menu()
    rules: list[lo.Rule] = [lo.Hierarchical(), lo.PlugIn(), lo.Gaussian(), lo.NPMLE()]
    decisions = [lo.decide(rule.fit(menu), _POLITICAL) for rule in rules]
    if arguments.save_table:
        menu.export(arguments.save_table)
    if arguments.report:
        record = {"Command": shlex.join(["localopt", *arguments.argv]), "Seed": SEED}
        page = briefing(decisions[0], terms_of(arguments), record, rivals=decisions[1:])
        write_whole(arguments.report, page)

    directions = side_by_side(decisions)
    overview = pd.DataFrame({"raises": (directions > 0).sum(), "cuts": (directions < 0).sum()})
    overview["expects to gain"] = [decision.value for decision in decisions]
    overview["worth, by hierarchical"] = decisions[0].to_frame()["net_benefit"] @ directions
    opposed = disputed(directions.iloc[:, :2])
    low, high = decisions[0].interval()
    evidence = menu.to_frame().assign(wtp_se=lambda table: table["wtp_var"].pow(0.5).round(2))
    shown = evidence.loc[opposed.index[:_SHOWN], ["wtp", "wtp_se"]].join(opposed.round(4))
    print(
        f"{len(menu)} synthetic policies, each with a noisy benefit (wtp) and net cost.\n"
        "Limits: overall size at most 1, no change beyond 0.2, no cuts for children,\n"
        "top taxes frozen, upfront budget neutral.\n\n"
        f"{as_text(overview.rename_axis('rule'))}"
        f"The hierarchical plan's true gain is {low:.1f} to {high:.1f}, with 90% probability.\n\n"
        f"It and plug-in go opposite ways on {len(opposed)} policies. The widest gaps:\n"
        f"{as_text(shown)}\n"
        "Plug-in takes noisy estimates at face value; the others shrink them first.\n"
        "Next: localopt demo --report demo.html --save-table policies.csv"
    )
