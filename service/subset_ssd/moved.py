"""Released modules that now have another name. The old name imports the same module."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "cli.explanation": "cli.reports",
    "daemon.standing": "daemon.status",
    "daemon.watch": "daemon.outages",
    "ingest.accounts": "ingest.forms.accounts",
    "ingest.arrivals": "ingest.sources.arrivals",
    "ingest.checks": "ingest.merging.checks",
    "ingest.datasets": "ingest.sources.datasets",
    "ingest.facts": "ingest.merging.dated",
    "ingest.feeds": "ingest.sources.feeds",
    "ingest.feeds.wanted": "ingest.sources.feeds.universe",
    "ingest.forms.fractions": "ingest.forms.rates_and_targets",
    "ingest.forms.repeats": "ingest.forms.observations",
    "ingest.forms.statements": "ingest.forms.stated_facts",
    "ingest.importing": "ingest.merging.importing",
    "ingest.inbox": "ingest.sources.inbox",
    "ingest.merge": "ingest.merging.merge",
    "ingest.merging.ending_checks": "ingest.merging.event_checks",
    "ingest.merging.naming": "ingest.merging.security_matching",
    "ingest.merging.proofs": "ingest.merging.implied_events",
    "ingest.merging.vendor_events": "ingest.sources.feeds.storing",
    "ingest.options": "ingest.reading.options",
    "ingest.prices": "ingest.merging.prices",
    "ingest.sources.feeds.vendors": "ingest.sources.feeds.universe",
    "ingest.splice": "ingest.merging.splice",
    "ingest.spool": "ingest.merging.spool",
    "ingest.summary": "ingest.reading.summary",
    "ingest.timelines": "ingest.merging.timelines",
    "portfolio.doubts": "portfolio.data_quality",
    "portfolio.evidence": "portfolio.split_detection",
    "portfolio.waiting": "portfolio.blockers",
    "reporting.archive": "reporting.decision_inputs",
    "reporting.caveats.benchmark": "reporting.caveats.market_data",
    "reporting.caveats.datasets": "reporting.caveats.market_data",
    "reporting.comparison": "reporting.performance",
    "reporting.drawing": "reporting.chart_style",
    "reporting.known_prices": "reporting.caveats.market_data",
    "reporting.page": "reporting.report",
    "reporting.phrases": "reporting.formatting",
    "reporting.record": "reporting.run_results",
    "reporting.selection": "reporting.run_selection",
    "reporting.verification": "reporting.explanation",
    "reporting.wording": "reporting.formatting",
    "research.progress": "research.messages",
    "runs.news": "runs.alerts",
    "runs.orders.symbols": "portfolio.matching",
    "runs.reconciliation": "runs.finding_alerts",
    "solver.core_portfolio": "solver.mandate",
    "solver.deadline": "solver.highs",
    "solver.guess": "solver.warm_start",
    "solver.limits": "solver.problem",
    "solver.log": "solver.cut_log",
    "solver.lp": "solver.highs",
    "solver.margins": "solver.cuts",
    "solver.program": "solver.cutting_planes",
    "solver.side_by_side": "solver.stage2",
    "solver.tails": "solver.cuts",
    "solver.time_limit": "solver.highs",
    "store.doubts": "store.data_quality",
    "store.feed_answers": "store.feeds",
    "store.feed_requests": "store.feeds",
    "store.frozen": "store.database",
    "store.grants": "store.schema",
    "store.listing": "store.runs",
}
_PACKAGE = "subset_ssd."


def _new_name(name: str) -> str | None:
    """Of a moved module, or of one inside a moved package."""
    inner = name.removeprefix(_PACKAGE)
    matches = [old for old in MOVED if inner != name and f"{inner}.".startswith(f"{old}.")]
    old = max(matches, key=len, default=None)
    return old and _PACKAGE + MOVED[old] + inner.removeprefix(old)


class MovedModules(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        new = _new_name(name)
        return ModuleSpec(name, self, loader_state=new) if new else None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)
