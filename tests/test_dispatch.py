import pickle

import numpy as np

from safeshield._compile import entry
from safeshield._dispatch import Dispatch


@entry
def _sum_plus(numbers, extra):
    for number in numbers:
        extra += number
    return extra


def test_each_kind_of_table_gets_its_own_machine_code():
    dispatch, numbers = Dispatch(), np.arange(10.0)
    for table in 2 * [numbers, numbers[::2], numbers.astype(int)]:
        assert dispatch.call(_sum_plus, (table,), 0.5) == table.sum() + 0.5
    assert pickle.loads(pickle.dumps(dispatch)).call(_sum_plus, (numbers,), 0.0) == 45
