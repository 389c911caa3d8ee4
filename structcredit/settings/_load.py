"""Every setting, and where it comes from: flags beat variables, which beat the TOML file."""

import json
import os
import tomllib
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import ValidationError, model_validator

from structcredit.core import InputError
from structcredit.settings._alerts import AlertSettings
from structcredit.settings._curves import JUMP, MODELS, CurveSettings
from structcredit.settings._estimate import EstimateSettings, InputSettings, ValidationSettings
from structcredit.settings._files import FileSettings
from structcredit.settings._run import LiveSettings, OperationSettings, RunSettings

DEFAULT_FILE = Path("structcredit.toml")
_PREFIX = "STRUCTCREDIT_"
_TEST_PREFIX = "STRUCTCREDIT_TEST_"
# The words of those settings that also take other text, such as an address.
_WORDS = {
    "dask": {"local"},
    "term_structure_models": {model + jump for model in MODELS for jump in ("", JUMP)},
}


class Settings(
    AlertSettings,
    OperationSettings,
    ValidationSettings,
    CurveSettings,
    LiveSettings,
    FileSettings,
    InputSettings,
    EstimateSettings,
    RunSettings,
):
    """All groups together. Building one reads neither the environment nor a file."""

    @model_validator(mode="before")
    @classmethod
    def _in_any_letter_case(cls, given: dict[str, Any]) -> dict[str, Any]:
        def spelt(value: Any, words: set[str]) -> Any:
            if isinstance(value, list | tuple):
                return [spelt(each, words) for each in value]
            word = value.strip().lower().replace("_", "-") if isinstance(value, str) else None
            return word if word in words else value

        words = {name: _words(cls.model_fields[name].annotation) for name in cls.model_fields}
        words |= _WORDS
        return {
            name: spelt(value, words[name]) if words.get(name) else value
            for name, value in given.items()
        }


def _words(annotation: Any) -> set[str]:
    """The choices of a `Literal`, however deep it lies."""
    parts = get_args(annotation)
    return set(parts) if get_origin(annotation) is Literal else set().union(*map(_words, parts))


def load_settings(config: str | PathLike[str] | None = None, **arguments: Any) -> Settings:
    """Merge the file, the `STRUCTCREDIT_*` variables and the arguments that are not None."""
    if config is None and DEFAULT_FILE.is_file():
        config = DEFAULT_FILE
    given = {
        str(config): read_toml(config, "Check the path given to `config`.") if config else {},
        f"the {_PREFIX}* variables": _from_environment(),
        "the arguments": {
            name: os.fspath(value) if isinstance(value, PathLike) else value
            for name, value in arguments.items()
            if value is not None or name not in Settings.model_fields
        },
    }
    layers = {
        origin: {name.lower(): value for name, value in layer.items()}
        for origin, layer in given.items()
    }
    origins = {name: origin for origin, layer in layers.items() for name in layer}
    try:
        return Settings(**{name: layers[origin][name] for name, origin in origins.items()})
    except ValidationError as error:
        raise InputError("\n".join(_describe(each, origins) for each in error.errors())) from None


def restated(settings: Settings, stored: dict[str, Any]) -> Settings:
    """The settings with these of a folder's added, and checked together."""
    stated = {name: getattr(settings, name) for name in settings.model_fields_set}
    try:
        return Settings(**stated, **stored)
    except ValidationError as error:
        origins = dict.fromkeys(Settings.model_fields, "the folder")
        problems = "\n".join(_describe(each, origins) for each in error.errors())
        raise InputError(f"{problems} What is not stated is taken from the folder.") from None


def read_toml(path: str | PathLike[str], remedy: str = "Check its path.") -> dict[str, Any]:
    """A TOML file as Windows saves it too: with a byte-order mark, or as UTF-16."""
    try:
        content = Path(path).read_bytes()
        # JSON's rule for telling UTF-8, -16 and -32 apart fits any text that begins in ASCII.
        return tomllib.loads(content.decode(json.detect_encoding(content)))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. {remedy}") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not valid UTF-8 TOML: {error}.") from None


def _from_environment() -> dict[str, Any]:
    variables = [
        variable
        for variable in os.environ
        if variable.upper().startswith(_PREFIX) and not variable.startswith(_TEST_PREFIX)
    ]
    # pydantic-settings passes over a misspelt variable, which would leave the default in force.
    for variable in variables:
        if (name := variable[len(_PREFIX) :].lower()) not in Settings.model_fields:
            raise InputError(_unknown(name, f"the variable {variable}"))
    if not variables:
        return {}
    from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsConfigDict, SettingsError

    class Environment(BaseSettings, Settings):
        model_config = SettingsConfigDict(env_prefix=_PREFIX, env_ignore_empty=True)

    try:
        return EnvSettingsSource(Environment)()
    except SettingsError as error:
        raise InputError(f"{error}. Write a list or a table in a variable as JSON.") from None


def _unknown(name: str, origin: str) -> str:
    close = get_close_matches(name.replace("-", "_"), Settings.model_fields, n=1)
    remedy = f"Did you mean {close[0]!r}?" if close else "docs/settings.md lists the settings."
    return f"Unknown setting {name!r} in {origin}. {remedy}"


def _describe(error: Any, origins: dict[str, str]) -> str:
    reason = error["msg"].removeprefix("Value error, ")
    if not error["loc"]:
        return f"Impossible settings: {reason}."
    name = error["loc"][0]
    if error["type"] == "extra_forbidden" and len(error["loc"]) == 1:
        return _unknown(name, origins[name])
    where = ".".join(str(part) for part in error["loc"])
    secret = Settings.model_fields[name].exclude
    value = "what was given" if secret else repr(error["input"])
    return f"Setting {where!r} in {origins[name]} cannot be {value}: {reason}."
