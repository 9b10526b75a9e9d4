"""Long searches say how far they have got, and saying so changes nothing."""

import pytest

from ems.study.adviser.advice import advise
from ems.study.changes import with_changes
from ems.study.matrix import matrix, usual_conditions
from ems.study.sandbox import Sandbox
from ems.study.transfer import transfer_limit
from tests.support.grids import case

OPENED = [{"open": "branch:5-8"}]
SEARCHES = {
    "advice": lambda box, **hook: advise(with_changes(box, OPENED), **hook),
    "matrix": lambda box, **hook: matrix(box, OPENED, usual_conditions(box), **hook),
    "transfer": lambda box, **hook: transfer_limit(box, 1, 2, **hook),
}


@pytest.mark.parametrize("name", SEARCHES)
def test_progress_only_rises_and_stays_within_the_whole(name):
    box, shares = Sandbox.of_case(case("new-england")), []
    assert SEARCHES[name](box, progress=shares.append) == SEARCHES[name](box)
    assert shares == sorted(shares) and shares[0] == 0 and 0.25 < shares[-1] <= 1
