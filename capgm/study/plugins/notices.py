"""The warnings that a piece of work gives."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

MAX_NOTICE_LENGTH = 500
# A loop may warn with a new number each time round.
MAX_DISTINCT = 1000
# Packages word it in many ways, so any warning about convergence counts, unless it says that all is well.
_UNCONVERGED = re.compile(
    r"converg|\br[-_ ]?hat\b|not (been )?mixed|poor(ly)? mix|divergen(t trans|ces)|scale reduction"
    r"|(effective samples? size|\bESS\b).*(low|small)|(iteration|evaluation|step)s? limit|\bmax[._]?it"
    r"|max\w*\.? (\w+ ){0,4}(iteration|evaluation)s.*(reached|exceeded|hit)|too many iterations"
    r"|(reached|exceeded|hit) (the )?max\w*\.? (\w+ ){0,4}(iteration|evaluation)s|steps exceeded max",
    re.IGNORECASE,
)
_ALL_WELL = re.compile(r"converged|convergence (was |has been )?(reached|achieved|attained)|deprecat", re.I)
_NEGATED = re.compile(r"\b(not?|never|before|without|fail\w*|unable|cannot)\b|n't|\b(un|non-?)converg", re.I)


def says_unconverged(warning: str) -> bool:
    """Whether a warning says that an optimiser or a sampler stopped short."""
    text = " ".join(warning.split())
    return bool(_UNCONVERGED.search(text)) and (not _ALL_WELL.search(text) or bool(_NEGATED.search(text)))


@contextmanager
def recorded_notices() -> Iterator[dict[str, type[Warning]]]:
    """Collects each distinct message with its category, whatever the filters outside say."""
    notices: dict[str, type[Warning]] = {}

    def record(message: Warning | str, category: type[Warning], *where: object, **more: object) -> None:
        if len(notices) < MAX_DISTINCT:
            notices.setdefault(str(message)[:MAX_NOTICE_LENGTH] or category.__name__, category)

    with warnings.catch_warnings():
        warnings.simplefilter("always")
        # The garbage collector gives these whenever it runs, about objects that may be anyone's.
        warnings.filterwarnings("ignore", "unclosed|subprocess|Implicitly", ResourceWarning)
        warnings.showwarning = record
        yield notices
