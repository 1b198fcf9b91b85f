"""The settings file as a whole."""

import codecs
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from subset_ssd.errors import InputError
from subset_ssd.settings.account import AccountName, AccountSettings
from subset_ssd.settings.base import Section, did_you_mean, table_header
from subset_ssd.settings.intake import Intake
from subset_ssd.settings.rules import MarketRules, Rules, StrategyRules
from subset_ssd.settings.service import Service


class Market(MarketRules, Intake):
    pass


class Strategy(StrategyRules):
    live: bool = True
    """Whether `run` and `serve` advance it."""
    mandate_alerts: bool = False
    """Whether to raise alerts when the portfolio has left its mandate or policy."""


class Settings(Section):
    markets: dict[str, Market] = Field(default_factory=dict)
    strategies: dict[str, Strategy] = Field(default_factory=dict)
    accounts: dict[AccountName, AccountSettings] = Field(default_factory=dict)
    service: Service = Service()

    @model_validator(mode="after")
    def _markets_exist(self) -> Self:
        for name, strategy in self.strategies.items():
            if strategy.market not in self.markets:
                hint = did_you_mean(strategy.market, self.markets)
                raise ValueError(f"strategies.{name}: unknown market '{strategy.market}'{hint}")
        return self

    @model_validator(mode="after")
    def _strategies_exist(self) -> Self:
        for name, account in self.accounts.items():
            if account.strategy not in self.strategies:
                hint = did_you_mean(account.strategy, self.strategies)
                raise ValueError(f"accounts.{name}: unknown strategy '{account.strategy}'{hint}")
        return self

    def account(self, name: str) -> AccountSettings:
        """With its benchmark filled in. One of its own is a total-return index, unless it says."""
        if name not in self.accounts:
            table = table_header("accounts", name)
            hint = did_you_mean(name, self.accounts) or f": add {table} to the settings"
            raise InputError(f"unknown account '{name}'{hint}")
        account = self.accounts[name]
        market = self.markets[self.strategies[account.strategy].market]
        benchmark = account.benchmark or market.benchmark
        kind = market.benchmark_kind if benchmark == market.benchmark else "total-return"
        filled = {"benchmark": benchmark, "benchmark_kind": account.benchmark_kind or kind}
        if market.feed and market.feed.vendor == "yahoo":  # What it stored bare is in pounds.
            filled["price_unit"] = account.price_unit or "major"
        return account.model_copy(update=filled)

    def accounts_in(self, market: str) -> list[str]:
        markets = {name: strategy.market for name, strategy in self.strategies.items()}
        return [name for name, each in self.accounts.items() if markets[each.strategy] == market]

    @property
    def live_strategies(self) -> list[str]:
        return [name for name, strategy in self.strategies.items() if strategy.live]

    def rules(self, name: str) -> Rules:
        """The rules of the strategy called `name`."""
        if name not in self.strategies:
            raise InputError(f"unknown strategy '{name}'{did_you_mean(name, self.strategies)}")
        strategy = self.strategies[name]
        own = {key: getattr(strategy, key) for key in strategy.model_fields_set}
        values = dict(strategy) | dict(self.markets[strategy.market]) | own
        return Rules(**{key: values[key] for key in Rules.model_fields if key in values})


def load_settings(path: Path) -> Settings:
    text = settings_text(path)
    try:
        return Settings.parse(tomllib.loads(text), str(path), folder=path.parent)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_odd_character(text, error)}") from None
    except RecursionError:
        raise InputError(f"{path}: its lists or tables are nested too deeply") from None
    except InputError:
        raise
    except ValueError:  # Python reads no integer of thousands of digits.
        raise InputError(f"{path}: a number in it has too many digits") from None


def _odd_character(text: str, error: Exception) -> str:
    """Text pasted from a web page or a chat has spaces and quotes that only look like TOML's."""
    if not (place := re.search(r"line (\d+), column (\d+)", str(error))):
        return ""
    line, column = int(place[1]), int(place[2])
    found = text.split("\n")[line - 1][column - 1 : column]
    if not found or " " <= found <= "~":
        return ""
    name = unicodedata.name(found, "control character").lower()
    return f". Line {line} has the character U+{ord(found):04X} ({name}) there. Type it anew."


def settings_text(path: Path) -> str:
    """The file's text, whatever its byte-order mark and line ends."""
    try:
        raw = path.read_bytes()
        utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = raw.decode("utf-16" if utf16 else "utf-8-sig")
    except FileNotFoundError:
        raise InputError(
            f"{path}: no such settings file. Write one with `subset-ssd init`, "
            "or name another with --config."
        ) from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text. Save it as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")
