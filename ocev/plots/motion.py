"""The fleet over time: an animation, and a slider for JupyterLab."""

from __future__ import annotations

import base64
import io
from functools import cache
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ocev.plots.canvas import Canvas, colour_scale, standing_key
from ocev.plots.style import group_titles, styled
from ocev.support.files import PathLike, write_file
from ocev.transport.solution import Solution

_MAX_FRAMES = 100


class _FrameRenderer:
    """A map whose background is drawn once, and whose vehicles are drawn for any step and group."""

    @styled
    def __init__(self, solution: Solution) -> None:
        self.canvas, self.groups = Canvas.of(solution.scenario), group_titles(solution.scenario)
        self.traffic = cache(lambda group: solution.traffic(charges=self.groups[group]))
        self.figure = Figure((6.2, 4.9 * self.canvas.shape + 1))
        self.screen: Any = FigureCanvasAgg(self.figure)
        self.ax = self.figure.subplots()
        self.canvas.base(self.ax, labelled=False)
        self.scale = colour_scale(self.traffic("all").driving.to_numpy().max(initial=0))
        self.area, keys = standing_key(self.traffic("all"), 350)
        self.figure.colorbar(self.scale, ax=self.ax, label="vehicles on the road", shrink=0.7)
        self.figure.legend(
            handles=keys,
            loc="outside lower center",
            ncols=len(keys),
            fontsize="small",
            columnspacing=0.8,
        )
        self.title = self.ax.set_title("step", alpha=0)
        self.screen.draw()
        self.background = self.screen.copy_from_bbox(self.figure.bbox)

    def frame(self, step: int, group: str = "all") -> Image.Image:
        self.screen.restore_region(self.background)
        before = len(self.ax.collections)
        self.canvas.snapshot(self.ax, self.traffic(group), step, self.scale, self.area, 3)
        self.title.set(text=f"step {step}" + f", {group}" * (group != "all"), alpha=1)
        self.ax.draw_artist(self.title)
        for artist in self.ax.collections[before:]:
            self.ax.draw_artist(artist)
            artist.remove()
        return Image.fromarray(np.asarray(self.screen.buffer_rgba())).convert("RGB")

    def png(self, step: int, group: str) -> bytes:
        self.frame(step, group).save(buffer := io.BytesIO(), "png")
        return buffer.getvalue()


def animate(solution: Solution, path: PathLike) -> None:
    """Write a GIF of the fleet, step by step."""
    renderer, horizon = _FrameRenderer(solution), solution.scenario.horizon
    steps = np.unique(np.linspace(0, horizon, _MAX_FRAMES).round().astype(int))
    frames = [renderer.frame(step) for step in steps]
    sample = np.vstack([np.asarray(frame) for frame in frames[:: max(len(frames) // 4, 1)]])
    palette = Image.fromarray(sample).quantize(96, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(file := io.BytesIO(), "gif", save_all=True, append_images=rest, duration=130, loop=0)
    write_file(path, file.getvalue())


class Slider:
    """In a notebook, its controls above a picture. Where there are no widgets, a still shows."""

    def __init__(self, solution: Solution) -> None:
        import ipywidgets

        renderer, horizon = _FrameRenderer(solution), solution.scenario.horizon
        self.step = ipywidgets.IntSlider(horizon // 3, min=0, max=horizon, description="step")
        self.group = ipywidgets.ToggleButtons(
            options=list(renderer.groups), style={"button_width": "auto"}
        )
        self.image = ipywidgets.Image(format="png", width=renderer.screen.get_width_height()[0])

        def redraw(change: object = None) -> None:
            self.image.value = renderer.png(self.step.value, self.group.value)

        for control in (self.step, self.group):
            control.observe(redraw, "value")
        redraw()

    def _repr_mimebundle_(self, **unused: Any) -> dict[str, Any]:
        """The picture is a widget too, since only those find their kernel after a page's reload."""
        import ipywidgets

        live = ipywidgets.VBox([self.step, self.group, self.image])._repr_mimebundle_()
        still = base64.b64encode(self.image.value).decode()
        return live | {
            "image/png": still,
            "text/plain": "Run this cell in JupyterLab for a slider.",
        }


def slider(solution: Solution) -> Slider:
    """The map, with a slider over the steps and buttons for the charge groups."""
    return Slider(solution)
