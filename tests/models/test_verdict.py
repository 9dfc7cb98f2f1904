import pytest

from core.models.results.metrics import Gain
from core.models.results.verdict import verdict_of


@pytest.mark.parametrize(
    ("gain", "words"),
    [
        (Gain(2.4, (1, 3.8)), "The sensor adds 2.4 mmHg (95 % interval 1.0 to 3.8)."),
        (Gain(-2.4, (-3.8, -1)), "worse by 2.4 mmHg (95 % interval 1.0 to 3.8)."),
        (Gain(-2.4, (-5.1, 0.3)), "worse by 2.4 mmHg, which chance can explain (95 % interval: from 5.1 mmHg worse to"),
        (Gain(0.4, (-0.3, 1.1)), "better by 0.4 mmHg, which chance can explain (95 % interval: from 0.3 mmHg worse to"),
        (Gain(-0.01, (-0.3, 0.2)), "The two are level (95 % interval: from 0.3 mmHg worse to 0.2 better)."),
    ],
)
def test_the_verdict_says_better_or_worse_and_needs_no_sign(train, people, gain, words):
    result = train(people(12)).results[0]
    vars(result)["sensor_gain"] = gain
    assert words in verdict_of(result).text
    assert "-" not in verdict_of(result).text
