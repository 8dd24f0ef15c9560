import json

import numpy as np
import pytest

from heartrelay_shared.basics.json_files import laid_out


def test_what_is_laid_out_reads_back_exactly():
    random = np.random.default_rng(0)
    rows = (random.normal(size=(20, 7)) * 10.0 ** random.integers(-300, 300, (20, 7))).tolist()
    document = {"rows": rows, "whole": [1e16, 2.0], "mixed": [1.5, "a,b", 2], "none": []}
    assert repr(json.loads(laid_out(document))) == repr(document)


@pytest.mark.parametrize("number", [np.nan, np.inf])
def test_a_number_that_json_lacks_is_refused(number):
    with pytest.raises(ValueError, match="not JSON compliant"):
        laid_out({"row": [1.0, float(number)]})
