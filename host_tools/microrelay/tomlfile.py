"""Reads a TOML file into a validated model, with errors that name the file and the key."""

import difflib
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from microrelay.errors import InputError

T = TypeVar("T", bound=BaseModel)


class Table(BaseModel):
    """Base of every TOML table: unknown keys, NaN and infinity are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def read_toml(path: Path | str) -> dict[str, Any]:
    """The file's tables, not yet validated."""
    try:
        return tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def validate(data: Mapping[str, Any], model: type[T], source: Path | str) -> T:
    """Check `data` against `model`. `source` names it in errors."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key also shows as a missing one; the misspelling is the cause.
        first = min(error.errors(), key=lambda e: e["type"] != "extra_forbidden")
        raise InputError(f"{source}: {_explain(first, model)}") from None


def load_toml(path: Path | str, model: type[T]) -> T:
    return validate(read_toml(path), model, path)


def _explain(error: ErrorDetails, model: type[BaseModel]) -> str:
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in error["loc"])[1:]
    if error["type"] == "extra_forbidden":
        close = difflib.get_close_matches(str(error["loc"][-1]).lower(), _keys(model), n=1)
        return f"unknown key {key}; " + (f"did you mean {close[0]}?" if close else "remove it")
    if error["type"] == "missing":
        return f"{key} is missing; add it"
    if error["type"] == "value_error":
        return (f"{key}: " if key else "") + error["msg"].removeprefix("Value error, ")
    return f"{key} = {error['input']!r:.60}: {error['msg'].replace('Input should', 'it should')}"


def _keys(kind: Any, depth: int = 0) -> set[str]:
    """Every key that a model, or a table inside it, accepts."""
    if depth > 8:
        return set()
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        own = {info.alias or name for name, info in kind.model_fields.items()}
        return own.union(*(_keys(info.annotation, depth + 1) for info in kind.model_fields.values()))
    return set().union(*(_keys(argument, depth + 1) for argument in get_args(kind)))
