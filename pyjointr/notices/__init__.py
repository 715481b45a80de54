"""What users are told: records with a code, a severity and values, and the words for them."""

from pyjointr.notices.catalogue import notice
from pyjointr.notices.record import Notice, Severity

__all__ = ["Notice", "Severity", "notice"]
