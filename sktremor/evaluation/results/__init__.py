"""What ``evaluate`` and ``compare`` return."""

from ._comparison import Comparison
from ._evaluation import Evaluation, Run
