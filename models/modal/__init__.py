"""Modal testing: hits, FRFs, and modes from FRFs or from responses alone."""

from models.modal.ambient import MIN_SAMPLES
from models.modal.frf import DECAYED, Complex, Window, choose_window
from models.modal.hits import INCOHERENT, agreement
from models.modal.mode import match_modes
from models.modal.pulse import PARTS, Pulse, envelope, ringing

__all__ = [
    "DECAYED",
    "INCOHERENT",
    "MIN_SAMPLES",
    "PARTS",
    "Complex",
    "Pulse",
    "Window",
    "agreement",
    "choose_window",
    "envelope",
    "match_modes",
    "ringing",
]
