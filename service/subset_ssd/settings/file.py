"""The settings file as a whole."""

import codecs
import tomllib
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from subset_ssd.errors import InputError
from subset_ssd.settings.base import Section, did_you_mean
from subset_ssd.settings.intake import Intake
from subset_ssd.settings.rules import MarketRules, Rules, StrategyRules
from subset_ssd.settings.service import Service


class Market(MarketRules, Intake):
    pass


class Strategy(StrategyRules):
    live: bool = True


class Settings(Section):
    markets: dict[str, Market] = Field(default_factory=dict)
    strategies: dict[str, Strategy] = Field(default_factory=dict)
    service: Service = Service()

    @model_validator(mode="after")
    def _markets_exist(self) -> Self:
        for name, strategy in self.strategies.items():
            if strategy.market not in self.markets:
                hint = did_you_mean(strategy.market, self.markets)
                raise ValueError(f"strategies.{name}: unknown market '{strategy.market}'{hint}")
        return self

    @property
    def live_strategies(self) -> list[str]:
        return [name for name, strategy in self.strategies.items() if strategy.live]

    def rules(self, name: str) -> Rules:
        """The rules of the strategy called `name`."""
        if name not in self.strategies:
            raise InputError(f"unknown strategy '{name}'{did_you_mean(name, self.strategies)}")
        strategy = self.strategies[name]
        values = dict(self.markets[strategy.market]) | dict(strategy)
        return Rules(**{key: values[key] for key in Rules.model_fields})


def load_settings(path: Path) -> Settings:
    try:
        values = tomllib.loads(settings_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    return Settings.parse(values, str(path), folder=path.parent)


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
