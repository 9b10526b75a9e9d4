"""A one-line as the answer to a request."""

from fastapi import Response

from cases.model import Grid
from controlroom.jobs.task import Lane
from dashboard.oneline.layouts import Moves, one_line_svg
from dashboard.serving.errands import Errand


async def drawing(errand: Errand, grid: Grid, moves: Moves = ()) -> Response:
    svg = await errand.run("Drawing the one-line", Lane.BRIEF, one_line_svg, grid, moves)
    return Response(svg, media_type="image/svg+xml", headers={"Cache-Control": "no-store"})
