"""What users are told: records with a code, a severity and values, and the words for them."""

from pyjointr.notices.catalogue import background, foreground, notice
from pyjointr.notices.record import Notice, as_notice, cautions, cautions_first, without_cautions

__all__ = [
    "Notice",
    "as_notice",
    "background",
    "cautions",
    "cautions_first",
    "foreground",
    "notice",
    "without_cautions",
]
