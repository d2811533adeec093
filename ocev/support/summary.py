"""One way for results to show themselves, as text and in Jupyter."""

from __future__ import annotations

from html import escape


def amount(value: float, decimals: int = 2) -> str:
    """A number that keeps its digits in a very small unit, too."""
    return f"{value:.3g}" if 0 < abs(value) < 0.1 else f"{value:,.{decimals}f}"


class Summarised:
    def _facts(self) -> dict[str, str]:
        raise NotImplementedError

    def __repr__(self) -> str:
        facts = self._facts()
        width = max(map(len, facts))
        lines = [f"  {name:<{width}}  {value}" for name, value in facts.items()]
        return "\n".join([type(self).__name__, *lines])

    def _repr_html_(self) -> str:
        left = 'style="text-align: left"'
        rows = "".join(
            f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(value)}</td></tr>"
            for name, value in self._facts().items()
        )
        # The two classes keep MathJax from reading a name's dollar signs as mathematics.
        return f'<table class="tex2jax_ignore mathjax_ignore">{rows}</table>'
