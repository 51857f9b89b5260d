"""`simulate`."""

from typing import Annotated

from typer import Option

from ampwise.cli import options
from ampwise.cli.results import check_strategies, show

PAPER_STRATEGIES = ["empc-g2v", "empc-v2g", "ocmf-g2v", "ocmf-v2g", "afap"]


def simulate(
    scenario: options.ScenarioName,
    strategy: Annotated[list[str] | None, Option(help="May be given several times.")] = None,
    runs: Annotated[int, Option(min=1, max=100_000, help="Days, on the same seeds for each strategy.")] = 1,
    seed: options.Seed = 0,
    prices: options.Prices = None,
    sessions: options.Sessions = None,
    date: options.Date = None,
    price_date: options.PriceDate = None,
    timezone: options.Timezone = None,
    limit_kw: options.LimitKw = None,
    as_json: options.Json = False,
) -> None:
    """Compare strategies on simulated days, without sockets."""
    from ampwise.scenario_file import OwnData, load_study
    from twin import direct

    check_strategies(strategy or [])
    own = OwnData(prices, sessions, options.day_of(date), options.day_of(price_date), timezone, limit_kw)
    study = load_study(scenario, own)
    days = [study.day(seed + run) for run in range(runs)]
    rows = [direct.simulate(day, name) for name in strategy or PAPER_STRATEGIES for day in days]
    show(rows, as_json, f"{days[0].site.name}: {days[0].origin}")


COMMANDS = (simulate,)
