"""The commands' progress bars."""

import sys
from typing import Any

from tqdm import tqdm


def progress_bar(*, is_quiet: bool, **options: Any) -> tqdm:
    """A log file gets a line every half minute, and a terminal several a second."""
    seconds = 0.2 if sys.stderr.isatty() else 30.0
    return tqdm(mininterval=seconds, maxinterval=seconds, disable=is_quiet, **options)
