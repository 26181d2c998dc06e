"""Reading and writing an inventory's TOML."""

import json
import tomllib
from collections.abc import Hashable, Iterable
from typing import Any

from steadywan._base.errors import InputError, suggestion


def parse_toml(text: str, origin: str, version: int) -> dict[str, Any]:
    """All but the key `format`, which must say `version`."""
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{origin} is not TOML: {error}. init --template writes an example.") from None
    check_keys(document, ("format",), tuple(document), origin)
    if (
        typed(stated := document.pop("format"), int, origin, "format must be a number, without quotes")
        != version
    ):
        raise InputError(
            f"{origin} has inventory format {stated!r}, and this steadywan reads format {version}. "
            "Upgrade steadywan."
        )
    return document


def check_keys(entry: Any, needed: tuple[str, ...], optional: tuple[str, ...], place: str) -> None:
    for key in typed(entry, dict, place, f"each entry must be a table of {', '.join(needed)}"):
        if key not in needed + optional:
            raise InputError(f"{place}: there is no key {key!r}. {suggestion(key, needed + optional)}")
    for key in needed:
        if key not in entry:
            raise InputError(f"{place}: {key} is missing. Add it; init --template writes an example.")


def check_distinct(origin: str, noun: str, owned: Iterable[tuple[Hashable, str]]) -> None:
    owners: dict[Hashable, str] = {}
    for value, name in owned:
        if value in owners:
            raise InputError(
                f"{origin}: {noun} {value} is given twice, at {owners[value]!r} and {name!r}. Change one."
            )
        owners[value] = name


def typed(value: Any, kind: type, place: str, rule: str) -> Any:
    if not isinstance(value, kind):
        raise InputError(f"{place}: {rule}, not {value!r}.")
    return value


def toml_string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
