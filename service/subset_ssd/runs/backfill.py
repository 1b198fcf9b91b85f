"""Working out the contributions that runs stored by an earlier version lack."""

from contextlib import suppress

from subset_ssd.errors import InputError
from subset_ssd.portfolio.contributions import first_of_month
from subset_ssd.runs.revaluation import months_again
from subset_ssd.store.contributions import read_counted_months
from subset_ssd.store.database import Database
from subset_ssd.store.listing import list_runs
from subset_ssd.store.runs import read_run, read_valued_days
from subset_ssd.store.steps import Overtaken, save_months


def fill_in_contributions(database: Database) -> None:
    """Of each strategy's current run. Other replays may be thousands, and can be made again."""
    for listed in list_runs(database):
        if listed.is_current:
            # A run that today's data cannot value goes without.
            with suppress(InputError, Overtaken):
                _fill_in(database, listed.id)


def _fill_in(database: Database, run_id: int) -> None:
    run = read_run(database, run_id)
    returned = {first_of_month(day) for day in read_valued_days(database, run_id)[1:]}
    with database.reading() as connection:
        missing = returned - read_counted_months(connection, run_id)
    if missing:
        save_months(database, run, months_again(database, run, min(missing)))
