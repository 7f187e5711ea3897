"""Ready pipelines: each function returns a plain Pipeline."""

from ._action_tremor import action_tremor
from ._diagnosis import diagnosis
from ._hssayeni2019 import HSSAYENI2019_SPACES, hssayeni2019
from ._ma2022 import MA2022_SPACES, ma2022
from ._rest_tremor import rest_tremor
from ._rey_diaz2024 import REY_DIAZ2024_SPACES, rey_diaz2024
from ._sigcha2021 import SIGCHA2021_SPACES, sigcha2021, sigcha2021_baseline
from ._yu2024 import YU2024_SPACES, yu2024

__all__ = [
    "HSSAYENI2019_SPACES",
    "MA2022_SPACES",
    "REY_DIAZ2024_SPACES",
    "SIGCHA2021_SPACES",
    "YU2024_SPACES",
    "action_tremor",
    "diagnosis",
    "hssayeni2019",
    "ma2022",
    "rest_tremor",
    "rey_diaz2024",
    "sigcha2021",
    "sigcha2021_baseline",
    "yu2024",
]
