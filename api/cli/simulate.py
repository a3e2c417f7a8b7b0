"""`simgym simulate`."""

import re
from typing import Annotated

import typer

from simgym.cli.arguments import AsJson, Seed, Settings, parse_pairs, parse_value
from simgym.cli.output import print_json
from simgym.core.checks import check_choice, check_int
from simgym.core.function import describe
from simgym.core.intervals import mean_interval
from simgym.envs.catalogue import list_problems, make_problem


def simulate_command(
    problem: Annotated[str, typer.Argument(help="A name from `simgym list`.")],
    design: Annotated[str, typer.Argument(help="Its values with commas between, like 6,7,7,12,8.")],
    replications: Annotated[int, typer.Option(help="How many to run.")] = 100,
    seed: Seed = 1,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Estimate the mean output of one design."""
    name = check_choice("problem", problem, list_problems())
    model = make_problem(name, **parse_pairs("--set", settings))
    values = [parse_value(part) for part in re.split(r"[,\s]+", design.strip("()[], "))]
    chosen = model.space.design(model.space.levels(values))
    outputs = model.simulate([chosen], check_int("--replications", replications, 1), seed)[0]
    (mean, (low, high)), exact = mean_interval(outputs), model.exact_value(chosen)
    if as_json:
        fields = {"design": chosen, "replications": replications, "mean": mean}
        print_json(fields | {"interval": (low, high), "exact": exact})
        return
    print(f"design    {describe(model.space.as_dict(chosen))}")
    print(f"mean      {mean:,.7g} from {replications:,} replications")
    if replications > 1:
        print(f"interval  {low:,.7g} to {high:,.7g} (95%)")
    if exact is not None:
        print(f"exact     {exact:,.7g}")
