"""Vickrey-Clarke-Groves: everyone is paid what their presence saves the others."""

from billing.game.arrays import Floats
from billing.game.game import Game


def vcg(game: Game) -> Floats:
    """Σ over t of (λ(t, N) − λ(t, N without i)) × Δ(t, N without i)."""
    return game.externalities
