"""An explanation, for the terminal."""

import json
from dataclasses import asdict

from subset_ssd.cli.output import print_json, say
from subset_ssd.reporting.explanation import Explanation
from subset_ssd.reporting.explanation_text import explanation_text
from subset_ssd.reporting.verification import Verification


def print_explanation(explanation: Explanation, check: Verification | None, as_json: bool) -> None:
    if as_json:
        details = asdict(explanation)
        summary = details.pop("rebalance")
        summary["settings"] = json.loads(summary["settings"])
        print_json(summary | details | {"verification": check and asdict(check)})
    else:
        say(explanation_text(explanation, check))
