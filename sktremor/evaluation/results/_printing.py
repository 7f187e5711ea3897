"""Showing scores with their intervals, in a console or a notebook."""

from html import escape

import pandas as pd


class Printable:
    def _summary(self) -> tuple[list[str], pd.DataFrame]:
        raise NotImplementedError

    def __repr__(self) -> str:
        lines, table = self._summary()
        return "\n".join([*lines, "", table.to_string(index_names=False)])

    def _repr_html_(self) -> str:
        lines, table = self._summary()
        return f"<p>{'<br>'.join(map(escape, lines))}</p>{table.to_html(index_names=False)}"


def with_interval(
    scores: pd.DataFrame, value: str, low: str, high: str, sign: str = ""
) -> pd.DataFrame:
    text = scores[[value, low, high]].map(f"{{:{sign}.3f}}".format)
    if scores[low].isna().all():
        return text[[value]]
    return text[[value]].assign(**{"95% interval": "[" + text[low] + ", " + text[high] + "]"})
