"""An option's number within a range."""

import math
from typing import Any

import click


class Amount(click.FloatRange):
    """NaN passes click's own range."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if math.isnan(number := super().convert(value, param, ctx)):
            self.fail("it is not a number", param, ctx)
        return number
