"""Ready pipelines: each function returns a plain Pipeline."""

from ..core._lazy import lazy_getattr

__getattr__ = lazy_getattr(
    __name__,
    {
        "HSSAYENI2019_SPACES": "._hssayeni2019",
        "MA2022_SPACES": "._ma2022",
        "REY_DIAZ2024_SPACES": "._rey_diaz2024",
        "SIGCHA2021_SPACES": "._sigcha2021",
        "YU2024_SPACES": "._yu2024",
        "diagnosis": "._diagnosis",
        "hssayeni2019": "._hssayeni2019",
        "ma2022": "._ma2022",
        "rest_tremor": "._rest_tremor",
        "rey_diaz2024": "._rey_diaz2024",
        "sigcha2021": "._sigcha2021",
        "sigcha2021_baseline": "._sigcha2021",
        "yu2024": "._yu2024",
    },
)
