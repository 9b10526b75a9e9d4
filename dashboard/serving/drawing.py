"""A one-line as the answer to a request."""

from fastapi import Response

from cases.messages import msg
from cases.model import Grid
from controlroom.jobs.task import Lane
from dashboard.oneline.layouts import Moves, has_own_layout, one_line_svg
from dashboard.serving.errands import Errand
from dashboard.serving.language import page_language

TITLE = msg("Drawing the one-line")


async def drawing(errand: Errand, grid: Grid, moves: Moves = ()) -> Response:
    if has_own_layout(grid):  # it is drawn in milliseconds, so a new page need not wait for a worker to start
        svg = await errand.of_scan(grid, TITLE, Lane.BRIEF, one_line_svg, grid, moves, page_language())
    else:
        svg = await errand.run(TITLE, Lane.BRIEF, one_line_svg, grid, moves, page_language())
    return Response(svg, media_type="image/svg+xml", headers={"Cache-Control": "no-store"})
