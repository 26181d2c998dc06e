"""Filling in the templates."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from steadywan._base.numbers import short
from steadywan._report.charts import GRID


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("steadywan._report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(short=short)
    environment.globals.update(GRID=GRID, zip=zip)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment
