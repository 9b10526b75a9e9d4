"""A one-line as the answer to a request."""

from fastapi import Response

from cases.model import Grid
from dashboard.oneline.layouts import Moves, one_line_svg
from dashboard.serving.errands import Errand
from telemetry.jobs.task import Lane


async def drawing(errand: Errand, grid: Grid, moves: Moves = ()) -> Response:
    svg = await errand.run("Drawing the one-line", Lane.BRIEF, one_line_svg, grid, moves)
    return Response(svg, media_type="image/svg+xml", headers={"Cache-Control": "no-store"})
